#!/usr/bin/env bash
set -euo pipefail
# shellcheck source=deploy/s3lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/s3lib.sh"

usage() {
	cat <<'END'
Runs a MinIO server on loopback, with a bucket named gramstore.

  minio.sh start          build if needed, start, and wait until ready
  minio.sh env            print the AWS_* settings: eval "$(deploy/minio.sh env)"
  minio.sh stop [--purge] stop; --purge also deletes the data
  minio.sh build          only build the server, and print its path

  GRAMSTORE_MINIO_PORT    port (default 9000)
  GRAMSTORE_MINIO_DIR     data, keys and log (default ~/.local/state/gramstore/minio)
END
}

kind=minio title=MinIO ports=1
version=v0.0.0-20260212201848-7aac2a2c5b7c
port=${GRAMSTORE_MINIO_PORT:-9000}
dir=$(absolute "${GRAMSTORE_MINIO_DIR:-$(state_path minio)}")

build() { go_tool minio github.com/minio/minio "$version"; }

launch() {
	MINIO_ROOT_USER=$user MINIO_ROOT_PASSWORD=$(cat "$dir/secret") MINIO_UPDATE=off MINIO_BROWSER=off \
		spawn "$dir" minio "$1" server --quiet --address "127.0.0.1:$port" --certs-dir "$dir/certs" "$dir/data"
}

s3_main "$@"
