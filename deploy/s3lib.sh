# shellcheck shell=bash
# What the scripts that run an S3 server share. Such a script sets kind (its name),
# title, dir, port and ports (how many it takes, from port on), defines usage, build
# and launch, and ends with: s3_main "$@"
# shellcheck disable=SC2154

# shellcheck source=deploy/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

user=gramstore

# state_path KIND prints the default directory of a server.
state_path() { printf '%s\n' "${XDG_STATE_HOME:-$HOME/.local/state}/gramstore/$1"; }

# s3_request METHOD PATH [CURL ARGS...] prints the status of a signed request. The
# key goes to curl on standard input, where other users cannot see it.
s3_request() {
	printf 'user = "%s:%s"\n' "$user" "$(cat "$dir/secret")" |
		curl --config - --silent --noproxy '*' --max-time 5 --output /dev/null --write-out '%{http_code}' \
			--aws-sigv4 aws:amz:us-east-1:s3 --header 'x-amz-content-sha256: UNSIGNED-PAYLOAD' \
			--request "$1" "${@:3}" "http://127.0.0.1:$port/$2"
}

# s3_ready succeeds once the bucket exists and takes an object.
s3_ready() {
	running "$dir" "$kind" || die "$title exited: $(tail -n 3 "$dir/$kind.log")"
	[[ $(s3_request PUT gramstore) == @(200|409) ]] &&
		[[ $(s3_request PUT gramstore/.ready --header 'Content-Type: text/plain' --data ready) == 200 ]] &&
		[[ $(s3_request DELETE gramstore/.ready) == 204 ]]
}

s3_start() {
	if running "$dir" "$kind"; then
		say "already running at http://127.0.0.1:$(cat "$dir/port")"
		return
	fi
	[[ $(curl --help all 2>/dev/null) == *aws-sigv4* ]] || die "making the bucket needs curl 7.75 or later"
	local program
	program=$(build)
	need_ports "$port" "$ports" "GRAMSTORE_$(tr '[:lower:]' '[:upper:]' <<<"$kind")_PORT"
	umask 077
	state_dir "$dir" "$kind"
	[[ -s $dir/secret ]] || od -An -N16 -tx1 /dev/urandom | tr -d ' \n' >"$dir/secret"
	echo "$port" >"$dir/port"
	launch "$program"
	if ! await s3_ready; then
		halt "$dir" "$kind"
		die "$title was not ready within a minute; see $dir/$kind.log"
	fi
	say "s3://gramstore is ready at http://127.0.0.1:$port; next: eval \"\$($0 env)\""
}

s3_main() {
	case "$*" in
	build) build ;;
	start) s3_start ;;
	env)
		running "$dir" "$kind" || die "$title is not running from $dir; run: $0 start"
		echo "export AWS_ENDPOINT_URL=http://127.0.0.1:$(cat "$dir/port")"
		echo "export AWS_REGION=us-east-1"
		echo "export AWS_ACCESS_KEY_ID=$user"
		echo "export AWS_SECRET_ACCESS_KEY=$(cat "$dir/secret")"
		echo "unset AWS_SESSION_TOKEN AWS_ENDPOINT_URL_S3"
		;;
	stop)
		halt "$dir" "$kind"
		if [[ -d $dir/data ]]; then say "stopped; the data stays in $dir (remove it with: $0 stop --purge)"; fi
		;;
	"stop --purge")
		halt "$dir" "$kind"
		purge "$dir" "$kind"
		;;
	-h | --help) usage ;;
	*)
		usage >&2
		exit 2
		;;
	esac
}
