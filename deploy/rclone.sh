#!/usr/bin/env bash
set -euo pipefail
# shellcheck source=deploy/s3lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/s3lib.sh"

usage() {
	cat <<'END'
Runs "rclone serve s3" on loopback, over a directory, with a bucket named gramstore.

  rclone.sh start          install if needed, start, and wait until ready
  rclone.sh env            print the AWS_* settings: eval "$(deploy/rclone.sh env)"
  rclone.sh stop [--purge] stop; --purge also deletes the data
  rclone.sh build          only install rclone with micromamba, and print its path

  GRAMSTORE_RCLONE_PORT    port (default 9010)
  GRAMSTORE_RCLONE_DIR     data, keys and log (default ~/.local/state/gramstore/rclone)
  GRAMSTORE_RCLONE_ETAGS   "off" to send no ETags. Otherwise rclone hashes a whole
                           object for each request to it
END
}

kind=rclone title=rclone ports=1
version=1.73.3
port=${GRAMSTORE_RCLONE_PORT:-9010}
dir=$(absolute "${GRAMSTORE_RCLONE_DIR:-$(state_path rclone)}")

build() { conda_tool rclone rclone "$version"; }

# With an empty configuration, rclone knows no remote that it could contact.
launch() {
	local hash=MD5
	if [[ ${GRAMSTORE_RCLONE_ETAGS-} == off ]]; then hash=; fi
	mkdir -p "$dir/data"
	: >"$dir/rclone.conf"
	RCLONE_AUTH_KEY="\"$user,$(cat "$dir/secret")\"" \
		spawn "$dir" rclone "$1" serve s3 --config "$dir/rclone.conf" --cache-dir "$dir/cache" \
		--addr "127.0.0.1:$port" --etag-hash "$hash" "$dir/data"
}

s3_main "$@"
