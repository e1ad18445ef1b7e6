#!/usr/bin/env bash
# Usage: .ci/ceph.sh COMMAND [ARGUMENT...]
#
# Runs COMMAND beside a throwaway Ceph RADOS Gateway, which keeps its objects in memory and listens on
# loopback only. COMMAND gets TIERDIR_TEST_S3_ENDPOINT, an empty bucket in TIERDIR_TEST_S3_BUCKET, and the
# AWS_* variables that lead to it. Needs Debian's radosgw, ceph-mon, ceph-osd and curl.
set -euo pipefail

if (($# == 0)); then
  echo "usage: $0 COMMAND [ARGUMENT...]" >&2
  exit 2
fi
for program in monmaptool ceph ceph-mon ceph-osd radosgw radosgw-admin curl; do
  if ! command -v "$program" >/dev/null; then
    echo "$0: $program is missing; run: apt-get install --no-install-recommends radosgw ceph-mon ceph-osd curl" >&2
    exit 1
  fi
done

free_port() {
  node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => { console.log("%s", String(s.address().port)); s.close(); })'
}

work=$(mktemp -d)
daemons=()
clean_up() {
  # Nothing in the cluster is worth a graceful stop.
  for pid in "${daemons[@]}"; do
    kill -KILL "$pid" 2>/dev/null || true
    wait "$pid" 2>/dev/null || true
  done
  rm -rf "$work"
}
trap clean_up EXIT

# Runs one step of the start-up, and shows the logs only if it fails.
quietly() {
  if ! timeout 180 "$@" </dev/null &>>"$work/setup.log"; then
    echo "$0: Ceph did not start; this step failed: $*" >&2
    tail -n 20 "$work"/*.log >&2
    exit 1
  fi
}

start_daemon() {
  "$@" --foreground </dev/null &>>"$work/setup.log" &
  daemons+=("$!")
}

cluster_id=$(node -p 'crypto.randomUUID()')
monitor="[v2:127.0.0.1:$(free_port)]"
gateway="127.0.0.1:$(free_port)"

export CEPH_CONF="$work/ceph.conf"
mkdir "$work/monitor" "$work/storage" "$work/gateway"
cat >"$CEPH_CONF" <<CONF
[global]
fsid = $cluster_id
mon_host = $monitor
run_dir = $work
log_file = $work/\$name.log
admin_socket =
# No keys between the daemons. The gateway's link to the monitor must then go unencrypted.
auth_client_required = none
auth_cluster_required = none
auth_service_required = none
ms_mon_client_mode = crc
# One copy of everything, on the only storage daemon.
osd_crush_chooseleaf_type = 0
osd_pool_default_pg_num = 8
osd_pool_default_size = 1

[mon]
mon_data = $work/monitor
# Start even on a disk that is nearly full.
mon_data_avail_crit = 1

[osd]
osd_data = $work/storage
osd_objectstore = memstore
memstore_device_bytes = $((8 << 30))
cluster_addr = 127.0.0.1
public_addr = 127.0.0.1

[client.gateway]
rgw_data = $work/gateway
rgw_frontends = beast endpoint=$gateway
CONF

export TIERDIR_TEST_S3_ENDPOINT="http://$gateway" TIERDIR_TEST_S3_BUCKET=test
export AWS_ENDPOINT_URL="$TIERDIR_TEST_S3_ENDPOINT" AWS_REGION=us-east-1 AWS_EC2_METADATA_DISABLED=true
export AWS_ACCESS_KEY_ID=tierdir AWS_SECRET_ACCESS_KEY=tierdir-secret
unset AWS_ENDPOINT_URL_S3 AWS_PROFILE AWS_SESSION_TOKEN

quietly monmaptool --create --fsid "$cluster_id" --addv only "$monitor" "$work/monitor.map"
quietly ceph-mon --id only --mkfs --monmap "$work/monitor.map"
start_daemon ceph-mon --id only

quietly ceph osd create
quietly ceph-osd --id 0 --mkfs
start_daemon ceph-osd --id 0

start_daemon radosgw --name client.gateway
quietly curl --silent --noproxy '*' --retry-connrefused --retry 170 --retry-delay 1 "$AWS_ENDPOINT_URL"
quietly radosgw-admin user create --uid tierdir --display-name tierdir \
  --access-key "$AWS_ACCESS_KEY_ID" --secret "$AWS_SECRET_ACCESS_KEY"
quietly curl --fail-with-body --silent --noproxy '*' --request PUT \
  --aws-sigv4 "aws:amz:$AWS_REGION:s3" --user "$AWS_ACCESS_KEY_ID:$AWS_SECRET_ACCESS_KEY" \
  --header 'x-amz-content-sha256: UNSIGNED-PAYLOAD' "$AWS_ENDPOINT_URL/$TIERDIR_TEST_S3_BUCKET"

"$@"
