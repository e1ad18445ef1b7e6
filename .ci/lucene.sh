#!/usr/bin/env bash
# Builds a real Lucene index, pushes it to Ceph in two commits, pulls it through a cache a tenth of its size,
# and has Lucene check the copy. Needs a built tree, a JDK and Debian's liblucene8-java.
set -euo pipefail
ci=$(cd "$(dirname "$0")" && pwd)
[[ -n ${TIERDIR_TEST_S3_ENDPOINT:-} ]] || exec "$ci/ceph.sh" "$ci/lucene.sh"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
remote="s3://$TIERDIR_TEST_S3_BUCKET/lucene/${work##*/}"
jars=(/usr/share/java/lucene-core-8*.jar)

tierdir() { node "$ci/../apps/cli/dist/main.js" "$@"; }
lucene() { java -ea:org.apache.lucene... -cp "${jars[0]}" "$@"; }
bytes_on_disk() { du --summarize --block-size=1 "$1" | cut -f1; }
fail() {
  echo "$0: $1" >&2
  exit 1
}

lucene "$ci/BuildIndex.java" "$work/index" 0 80000
tierdir push "$work/index" "$remote"
lucene "$ci/BuildIndex.java" "$work/index" 80000 5000
tierdir push "$work/index" "$remote"

# Every file has a footer but write.lock.
footers=$(find "$work/index" -type f -size +0 | wc -l)
tierdir verify "$remote" | tee "$work/verified"
grep -q "and $footers Lucene footers" "$work/verified" || fail "verify did not check $footers footers"

budget=$(($(bytes_on_disk "$work/index") / 10))
tierdir pull "$remote" "$work/copy" --cache-dir "$work/cache" --cache-size "$budget"
cached=$(bytes_on_disk "$work/cache")
echo "The cache takes $cached of its $budget bytes"
((cached > budget / 2)) || fail "the pull did not go through the cache"
((cached <= budget)) || fail "the cache is over its budget"

diff --recursive "$work/index" "$work/copy"
lucene org.apache.lucene.index.CheckIndex "$work/copy" >"$work/checked" || fail "$(cat "$work/checked")"
grep 'No problems were detected' "$work/checked"
tierdir delete "$remote" --yes
