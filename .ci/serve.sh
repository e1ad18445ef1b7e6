#!/usr/bin/env bash
# Has curl and rclone read a shard from `tierdir serve`, through a cache smaller than the shard.
# Needs a built tree.
set -euo pipefail
main=$(cd "$(dirname "$0")/.." && pwd)/apps/cli/dist/main.js
work=$(mktemp -d)
server=
trap '[[ -z $server ]] || kill "$server"; wait; rm -rf "$work"' EXIT
cd "$work"

expect() {
  [[ $2 == "$3" ]] && return
  echo "$0: $1 gave $2 and not $3" >&2
  exit 1
}
get() { curl --silent --show-error --noproxy '*' "$@"; }
status() { get --output /dev/null --write-out '%{http_code}' "$@"; }
from_server() { no_proxy=127.0.0.1 rclone --config '' --quiet --http-url "$url/files/" "$@"; }
# Usage: slice OFFSET LENGTH
slice() { dd if=shard/big bs=64K iflag=skip_bytes,count_bytes skip="$1" count="$2" status=none; }

mkdir -p shard/nested
length=20000003
head -c "$length" /dev/urandom >shard/big
: >shard/empty
echo awkward >'shard/nested/a b+c%20 книга&<#?'
node "$main" push shard remote

mkfifo started
node "$main" serve remote --port 0 --cache-dir cache --cache-size 4MiB >started &
server=$!
read -r -t 60 line <started
url=${line##* }
big=$url/files/big

get "$big" | cmp - shard/big
get --range 262000-900000 "$big" | cmp - <(slice 262000 638001)
get --range 19999000- "$big" | cmp - <(slice 19999000 1003)
get --range -16 "$big" | cmp - <(slice $((length - 16)) 16)
slice 0 5000000 >resumed
get --continue-at - --output resumed "$big"
cmp resumed shard/big

get --head --etag-save etag --output /dev/null "$big"
expect 'If-None-Match' "$(status --etag-compare etag "$big")" 304
expect 'A matching If-Range' "$(status --range 0-0 --header "If-Range: $(cat etag)" "$big")" 206
expect 'A stale If-Range' "$(status --range 0-0 --header 'If-Range: "stale"' "$big")" 200
expect 'A range past the end' "$(status --range "$length-" "$big")" 416
expect 'A missing file' "$(status "$url/files/none")" 404
expect 'Metrics' "$(status "$url/metrics")" 200
echo 'curl read the right bytes'

from_server copy :http: copy --multi-thread-cutoff 1M --multi-thread-streams 4
diff --recursive shard copy
from_server cat :http:big --offset 1234567 --count 300000 | cmp - <(slice 1234567 300000)
echo 'rclone read the right bytes'

kill -TERM "$server"
wait "$server"
server=
