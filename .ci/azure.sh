#!/usr/bin/env bash
# Tests az:// on Azurite: the contract, keys and SAS tokens, every command, racing writers beside gc, and Lucene on a
# mount. Needs what .ci/mount.sh needs. `.ci/azurite.sh npm test` runs the other suites on Azurite too.
set -euo pipefail
cd "$(dirname "$0")/.."
[[ -n ${TIERDIR_TEST_AZURE_CONTAINER:-} ]] || exec .ci/azurite.sh .ci/azure.sh

node_modules/.bin/vitest run --config apps/cli/fuse/vitest.config.ts engines clouds -t 'Azurite.*(Lucene|takeover)'
node_modules/.bin/vitest run -t Azurite packages/remote/test/{contract,azure-store}.test.ts \
  packages/directory/test/{fencing,processes}.test.ts apps/cli/test/{clouds,shards,way-back}.test.ts
