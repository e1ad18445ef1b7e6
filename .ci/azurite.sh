#!/usr/bin/env bash
# Usage: .ci/azurite.sh COMMAND [ARGUMENT...]
#
# Runs COMMAND beside a throwaway Azurite, Microsoft's emulator of Azure Storage, which keeps its blobs in memory and
# listens on loopback only. COMMAND gets AZURE_STORAGE_CONNECTION_STRING, and an empty container in
# TIERDIR_TEST_AZURE_CONTAINER. Azurite is no dependency of the workspace: the first run installs it into .tools.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
version=3.35.0
home=$root/.tools/azurite-$version
if [[ ! -e $home/.installed ]]; then
  npm install --prefix "$home" --ignore-scripts --no-audit --no-fund --loglevel=error "azurite@$version" >&2
  touch "$home/.installed"
fi

work=$(mktemp -d)
port=$(node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => { console.log("%s", String(s.address().port)); s.close(); })')
key=$(node -p 'crypto.randomBytes(32).toString("base64")')
# The library may speak a newer version of the protocol than this release of Azurite knows by name.
(cd "$work" && AZURITE_ACCOUNTS="tierdir:$key" exec node "$home/node_modules/.bin/azurite-blob" --blobHost 127.0.0.1 \
  --blobPort "$port" --inMemoryPersistence --disableTelemetry --skipApiVersionCheck --silent) </dev/null &>"$work/log" &
server=$!
trap 'kill -KILL "$server" 2>/dev/null; wait "$server" 2>/dev/null || true; rm -rf "$work"' EXIT

export TIERDIR_TEST_AZURE_CONTAINER=tierdir
export AZURE_STORAGE_CONNECTION_STRING="DefaultEndpointsProtocol=http;AccountName=tierdir;AccountKey=$key;BlobEndpoint=http://127.0.0.1:$port/tierdir"

if ! curl --silent --noproxy '*' --output /dev/null --retry-connrefused --retry 120 --retry-delay 1 "http://127.0.0.1:$port"; then
  echo "$0: Azurite did not start" >&2
  cat "$work/log" >&2
  exit 1
fi
(cd "$home" && NO_PROXY=127.0.0.1 node -e '
  const { AZURE_STORAGE_CONNECTION_STRING: account, TIERDIR_TEST_AZURE_CONTAINER: name } = process.env;
  new (require(process.argv[1]).ContainerClient)(account, name).create();
' "$root/packages/remote/node_modules/@azure/storage-blob")

"$@"
