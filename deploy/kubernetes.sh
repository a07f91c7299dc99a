#!/usr/bin/env bash
set -euo pipefail
# shellcheck source=deploy/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

usage() {
	cat <<'END'
Runs a Kubernetes control plane on loopback, as the current user: etcd, the API
server, the controllers and the scheduler. It has no kubelet, so no pod runs by
itself; the tests bring a node of their own. Needs micromamba, openssl and curl.

  kubernetes.sh start          start, and wait until it can take a Job
  kubernetes.sh env            print KUBECONFIG and PATH: eval "$(deploy/kubernetes.sh env)"
  kubernetes.sh stop [--purge] stop; --purge also deletes the logs
  kubernetes.sh install        only install the programs, from conda-forge

  GRAMSTORE_KUBERNETES_PORT    first of three ports (default 16443), or "any"
  GRAMSTORE_KUBERNETES_DIR     state and logs (default ~/.local/state/gramstore/kubernetes)
END
}

kubernetes_version=1.34
etcd_version=3.4
port=${GRAMSTORE_KUBERNETES_PORT:-16443}
dir=$(absolute "${GRAMSTORE_KUBERNETES_DIR:-${XDG_STATE_HOME:-$HOME/.local/state}/gramstore/kubernetes}")
export KUBECONFIG=$dir/kubeconfig
daemons=(scheduler controllers apiserver etcd) # in the order in which they stop

install() {
	local tool apiserver
	for tool in openssl curl; do
		command -v $tool >/dev/null || die "$tool is missing; run: apt-get install $tool"
	done
	apiserver=$(conda_tool kube-apiserver kubernetes-server $kubernetes_version)
	servers=${apiserver%/*}
	kubectl=$(conda_tool kubectl kubernetes-client $kubernetes_version)
	etcd=$(conda_tool etcd etcd $etcd_version)
}

# One certificate serves the API server, and both ends of its link to etcd.
configure() {
	openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 365 -subj /CN=gramstore \
		-addext subjectAltName=IP:127.0.0.1 -keyout "$dir/tls.key" -out "$dir/tls.crt" 2>"$dir/openssl.log" ||
		die "openssl failed: $(tail -n 1 "$dir/openssl.log")"
	openssl ecparam -name prime256v1 -genkey -noout -out "$dir/accounts.key"
	token=$(openssl rand -hex 16)
	echo "$token,admin,admin,system:masters" >"$dir/tokens.csv"
	cat >"$KUBECONFIG" <<END
apiVersion: v1
kind: Config
current-context: gramstore
contexts: [{name: gramstore, context: {cluster: gramstore, user: admin}}]
clusters: [{name: gramstore, cluster: {server: "https://127.0.0.1:$port", certificate-authority: tls.crt}}]
users: [{name: admin, user: {token: "$token"}}]
END
}

alive() { running "$dir" "$1" || die "$1 exited: $(tail -n 3 "$dir/$1.log")"; }
answers() {
	curl --silent --fail --max-time 10 --noproxy '*' --cacert "$dir/tls.crt" --output /dev/null \
		--header @- "https://127.0.0.1:$port$1" <<<"Authorization: Bearer $token"
}
etcd_ready() { alive etcd && port_in_use $((port + 1)); }
api_ready() { alive apiserver && answers /readyz; }
controllers_ready() { alive controllers && alive scheduler && answers /api/v1/namespaces/default/serviceaccounts/default; }

# patiently COMMAND... is await, for servers that start slowly on a busy machine.
patiently() { await "$@" || await "$@" || await "$@"; }

start_etcd() {
	local client=https://127.0.0.1:$((port + 1)) peer=https://127.0.0.1:$((port + 2))
	spawn "$dir" etcd "$etcd" --data-dir "$dir/etcd" --unsafe-no-fsync --logger zap \
		--listen-client-urls "$client" --advertise-client-urls "$client" \
		--listen-peer-urls "$peer" --initial-advertise-peer-urls "$peer" --initial-cluster "default=$peer" \
		--cert-file "$dir/tls.crt" --key-file "$dir/tls.key" --trusted-ca-file "$dir/tls.crt" --client-cert-auth \
		--peer-cert-file "$dir/tls.crt" --peer-key-file "$dir/tls.key" --peer-trusted-ca-file "$dir/tls.crt" --peer-client-cert-auth
	patiently etcd_ready || die "etcd did not start; see $dir/etcd.log"
}

# PodNodeSelector lets a namespace have a node of its own. No controller here
# would lift the taint that admission puts on a new node.
start_api() {
	spawn "$dir" apiserver "$servers/kube-apiserver" \
		--bind-address 127.0.0.1 --advertise-address 127.0.0.1 --secure-port "$port" --endpoint-reconciler-type none \
		--tls-cert-file "$dir/tls.crt" --tls-private-key-file "$dir/tls.key" --cert-dir "$dir" \
		--etcd-servers "https://127.0.0.1:$((port + 1))" \
		--etcd-cafile "$dir/tls.crt" --etcd-certfile "$dir/tls.crt" --etcd-keyfile "$dir/tls.key" \
		--authorization-mode RBAC --token-auth-file "$dir/tokens.csv" \
		--service-account-key-file "$dir/accounts.key" --service-account-signing-key-file "$dir/accounts.key" \
		--service-account-issuer "https://127.0.0.1:$port" --service-cluster-ip-range 10.0.0.0/24 \
		--kubelet-preferred-address-types InternalIP \
		--enable-admission-plugins PodNodeSelector --disable-admission-plugins TaintNodesByCondition
	patiently api_ready || die "the API server did not start; see $dir/apiserver.log"
}

start_controllers() {
	local common=(--kubeconfig "$KUBECONFIG" --secure-port 0 --leader-elect=false)
	spawn "$dir" controllers "$servers/kube-controller-manager" "${common[@]}" \
		--controllers job,garbagecollector,serviceaccount,ttl-after-finished,resourcequota,namespace
	spawn "$dir" scheduler "$servers/kube-scheduler" "${common[@]}"
	patiently controllers_ready || die "the controllers did not start; see $dir/controllers.log"
}

stop() {
	local daemon
	for daemon in "${daemons[@]}"; do halt "$dir" "$daemon"; done
}

start() {
	if running "$dir" apiserver; then
		say "already running from $dir"
		return
	fi
	install
	stop
	if [[ $port == any ]]; then port=$(free_ports 3); fi
	need_ports "$port" 3 GRAMSTORE_KUBERNETES_PORT
	umask 077
	state_dir "$dir" kubernetes
	chmod 700 "$dir" # it holds the administrator's token
	rm -rf "$dir/etcd"
	configure

	trap stop EXIT
	start_etcd
	start_api
	start_controllers
	trap - EXIT
	say "the control plane is ready; next: eval \"\$($0 env)\""
}

case "$*" in
install) install ;;
start) start ;;
env)
	running "$dir" apiserver || die "Kubernetes is not running from $dir; run: $0 start"
	install
	printf 'export KUBECONFIG=%q\n' "$KUBECONFIG"
	printf "export PATH=%q:\"\$PATH\"\n" "${kubectl%/*}"
	;;
stop)
	stop
	if [[ -d $dir ]]; then say "stopped; the logs stay in $dir (remove them with: $0 stop --purge)"; fi
	;;
"stop --purge")
	stop
	purge "$dir" kubernetes
	;;
-h | --help) usage ;;
*)
	usage >&2
	exit 2
	;;
esac
