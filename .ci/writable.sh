#!/usr/bin/env bash
# Has Lucene 10 write through a mount on Ceph, whose cache holds a quarter of the index. The mount is killed at random
# moments, and the writer moves to empty nodes. Needs a built tree and /dev/fuse. SEED repeats a run's choices.
set -euo pipefail
ci=$(cd "$(dirname "$0")" && pwd)
[[ -n ${TIERDIR_TEST_S3_ENDPOINT:-} ]] || exec "$ci/ceph.sh" "$ci/writable.sh"
[[ -n ${LUCENE_JAR:-} ]] || exec "$ci/lucene10.sh" "$ci/writable.sh"

work=$(mktemp -d)
trap 'for it in writer follower; do fusermount3 -uzq "$work/$it" || true; done; rm -rf "$work"' EXIT
export CLASSPATH="$LUCENE_JAR:$work/classes" AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED=true
javac -d "$work/classes" "$ci/Rounds.java"
node "$ci/writable.js" "$work" "s3://$TIERDIR_TEST_S3_BUCKET/writable/${work##*/}" "${SEED:-$RANDOM}"
