#!/usr/bin/env bash
# Has Lucene search two mounts through nginx, while they follow two commits. Each commit is pushed to Ceph and copied to
# Azurite. One mount reads Azurite through nginx's cache, which keeps 404s too, with a SAS in the query. The other reads
# a copy in a folder, with a token in a header. Every result must be the one that the local index gives.
# Needs a built tree, /dev/fuse, a JDK, and Debian's nginx, fuse3 and liblucene8-java.
set -euo pipefail
ci=$(cd "$(dirname "$0")" && pwd)
[[ -n ${TIERDIR_TEST_S3_ENDPOINT:-} ]] || exec "$ci/ceph.sh" "$ci/web.sh"
[[ -n ${TIERDIR_TEST_AZURE_CONTAINER:-} ]] || exec "$ci/azurite.sh" "$ci/web.sh"

work=$(mktemp -d)
servers=()
clean_up() {
  kill "${servers[@]}" 2>/dev/null || true
  for site in cdn static; do fusermount3 -uzq "$work/$site" || true; done
  rm -rf "$work"
}
trap clean_up EXIT
cd "$work"

jars=(/usr/share/java/lucene-core-8*.jar)
export CLASSPATH="${jars[0]}:$work/classes" no_proxy=127.0.0.1 NO_PROXY=127.0.0.1
main=$ci/../apps/cli/dist/main.js
s3=s3://$TIERDIR_TEST_S3_BUCKET/web/${work##*/}
azure=az://$TIERDIR_TEST_AZURE_CONTAINER/books
token=not-for-the-logs
port=$(node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => { console.log("%s", String(s.address().port)); s.close(); })')
sas_url=$(node -e '
  const { ContainerClient, ContainerSASPermissions } = require(process.argv[1]);
  const { AZURE_STORAGE_CONNECTION_STRING: account, TIERDIR_TEST_AZURE_CONTAINER: name } = process.env;
  const terms = { permissions: ContainerSASPermissions.parse("r"), expiresOn: new Date(Date.now() + 3_600_000) };
  new ContainerClient(account, name).generateSasUrl(terms).then(console.log);
' "$ci/../packages/remote/node_modules/@azure/storage-blob")
declare -A urls=([cdn]="http://127.0.0.1:$port/cdn/books?${sas_url#*\?}" [static]="http://127.0.0.1:$port/moved/books")
export TIERDIR_HEADER="X-Token: $token"

tierdir() { node "$main" "$@"; }
fail() {
  echo "$0: $1" >&2
  tail -n 20 ./*.log >&2
  exit 1
}
# Usage: eventually WHAT COMMAND...
eventually() {
  local deadline=$((SECONDS + 60))
  until "${@:2}"; do
    ((SECONDS < deadline)) || fail "gave up waiting for $1"
    sleep 0.2
  done
}
# Usage: ask FOLDER LINE. Prints the answer of the folder's Lucene.
ask() {
  echo "$2" >"$1.in"
  timeout 120 head -n 1 <&"${answers[$1]}"
}
has_reopened() { [[ $(ask "$1" reopen) == "$2" ]]; }
# Usage: publish FIRST COUNT. Indexes these documents, and takes the commit to both sites.
publish() {
  # Lucene 8 would otherwise stat every mount of the machine, to see if the disk spins.
  java -Dlucene.cms.override_spins=false BuildIndex index "$1" "$2"
  tierdir push index "$s3"
  tierdir copy "$s3" "$azure"
  tierdir copy "$azure" www/books
}

cat >nginx.conf <<END
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
  access_log requests;
  client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
  proxy_cache_path nginx-cache keys_zone=cdn:1m;
  gzip on;
  gzip_types *;
  server {
    listen 127.0.0.1:$port;
    root www;
    location /cdn/ { proxy_pass ${sas_url%\?*}/; proxy_cache cdn; proxy_cache_valid 200 404 3s; }
    location /moved/ { rewrite ^/moved(.*) \$1 redirect; }
    location /no-ranges/ { alias www/; max_ranges 0; }
    location / { if (\$http_x_token != $token) { return 401; } etag off; }
  }
}
END
/usr/sbin/nginx -p "$work" -c nginx.conf -e nginx.log &
servers+=($!)
javac -d classes "$ci/BuildIndex.java" "$ci/../apps/cli/fuse/Search.java"
publish 0 20000

# Neither cache holds the whole index.
for site in cdn static; do
  mkdir "$site"
  node "$main" mount "${urls[$site]}" "$site" --cache-dir "$site.cache" --cache-size 10MiB --refresh 500ms &>"$site.log" &
  servers+=($!)
done
declare -A answers
for folder in index cdn static; do
  eventually "the files in $folder" test -e "$folder/segments_1"
  mkfifo "$folder.in"
  # Open for writing too, so that its input does not end between two questions.
  exec {answer}< <(exec java Search "$folder" <>"$folder.in")
  servers+=($!)
  answers[$folder]=$answer
done

for commit in 1 2 3; do
  ((commit == 1)) || publish $((commit * 10000)) 2000
  for folder in index cdn static; do eventually "commit $commit in $folder" has_reopened "$folder" "segments_$commit"; done
  for remote in "$azure" www/books; do tierdir gc "$remote" --keep-last 1 --grace 0s; done
  expected=$(ask index "search $commit")
  [[ $expected == */* ]] || fail 'the local index gave no hits'
  for site in cdn static; do
    [[ $(ask "$site" "search $commit") == "$expected" ]] || fail "$site gave other results at commit $commit"
  done
  echo "Commit $commit: 80 searches on each mount gave the local results"
done

for site in cdn static; do
  [[ $(ask "$site" check) == clean ]] || fail "CheckIndex found a fault in $site"
  tierdir verify "${urls[$site]}" | tee -a "$site.log"
done
tierdir copy "${urls[cdn]}" "$s3-copy" | tee -a cdn.log
tierdir pull "$s3-copy" pulled
diff --recursive index pulled

largest=$(ls -S index | head -n 1)
tierdir cat "http://127.0.0.1:$port/no-ranges/books" "$largest" --offset 1000000 &>refused.log && fail 'read without ranges'
grep 'ignores the Range header' refused.log || fail 'the error does not name Range'
! grep --recursive --devices=skip -e "$token" -e 'sig=' ./*.log ./*.cache || fail 'a token was printed or stored'
for remote in "$s3" "$s3-copy"; do tierdir delete "$remote" --yes; done
