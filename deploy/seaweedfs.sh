#!/usr/bin/env bash
set -euo pipefail
# shellcheck source=deploy/s3lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/s3lib.sh"

usage() {
	cat <<'END'
Runs SeaweedFS on loopback, with a bucket named gramstore. It is for tests: only
its S3 port asks for keys, so any user of this machine can reach the data.

  seaweedfs.sh start          install if needed, start, and wait until ready
  seaweedfs.sh env            print the AWS_* settings: eval "$(deploy/seaweedfs.sh env)"
  seaweedfs.sh stop [--purge] stop; --purge also deletes the data
  seaweedfs.sh build          only install SeaweedFS with micromamba, and print its path

  GRAMSTORE_SEAWEEDFS_PORT    the S3 port, and first of eight (default 9020)
  GRAMSTORE_SEAWEEDFS_DIR     data, keys and log (default ~/.local/state/gramstore/seaweedfs)
END
}

kind=seaweedfs title=SeaweedFS ports=8
version=4.18
port=${GRAMSTORE_SEAWEEDFS_PORT:-9020}
dir=$(absolute "${GRAMSTORE_SEAWEEDFS_DIR:-$(state_path seaweedfs)}")

build() { conda_tool weed seaweedfs "$version"; }

# Telemetry is off and has no address. Every bucket takes several volumes, which
# are sparse, so their limit is high.
launch() {
	mkdir -p "$dir/data"
	cat >"$dir/s3.json" <<END
{"identities": [{"name": "$user", "actions": ["Admin", "Read", "Write", "List"],
  "credentials": [{"accessKey": "$user", "secretKey": "$(cat "$dir/secret")"}]}]}
END
	cd "$dir" # where it looks first for its configuration
	spawn "$dir" seaweedfs "$1" -logtostderr server -dir "$dir/data" -ip 127.0.0.1 -ip.bind 127.0.0.1 \
		-master.telemetry=false -master.telemetry.url= -master.peers none \
		-s3 -s3.config "$dir/s3.json" -s3.iam=false -s3.port.iceberg 0 \
		-s3.port "$port" -s3.port.grpc $((port + 1)) \
		-filer.port $((port + 2)) -filer.port.grpc $((port + 3)) \
		-master.port $((port + 4)) -master.port.grpc $((port + 5)) \
		-volume.port $((port + 6)) -volume.port.grpc $((port + 7)) \
		-master.volumeSizeLimitMB 1024 -volume.max 1000 -volume.preStopSeconds 0
	cd "$OLDPWD"
}

s3_main "$@"
