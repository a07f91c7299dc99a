#!/usr/bin/env bash
set -euo pipefail
# shellcheck source=deploy/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

usage() {
	cat <<'END'
Runs a two-node Slurm cluster (node1, node2) on loopback, as the current user.
Needs Debian's slurmctld, slurmd, slurm-client and munge.

  slurm.sh start          start, and wait until both nodes are idle
  slurm.sh env            print SLURM_CONF: eval "$(deploy/slurm.sh env)"
  slurm.sh stop [--purge] cancel its jobs and stop; --purge also deletes the logs
  slurm.sh check          only say whether this machine can run it

  GRAMSTORE_SLURM_PORT    first of three ports (default 16817), or "any"
  GRAMSTORE_SLURM_DIR     state and logs (default ~/.local/state/gramstore/slurm)
END
}

port=${GRAMSTORE_SLURM_PORT:-16817}
dir=$(absolute "${GRAMSTORE_SLURM_DIR:-${XDG_STATE_HOME:-$HOME/.local/state}/gramstore/slurm}")
export SLURM_CONF=$dir/slurm.conf
PATH=$PATH:/usr/sbin
daemons=(node1 node2 slurmctld munged)

# Each node claims four CPUs and all the memory, so that small arrays start at once.
configure() {
	local host memory
	host=$(hostname -s)
	memory=$(awk '/^MemTotal/ { print int($2 / 1024) }' /proc/meminfo)
	cat >"$SLURM_CONF" <<END
ClusterName=gramstore
SlurmctldHost=$host($loopback)
SlurmctldPort=$port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
CredType=cred/munge
AuthInfo=socket=$dir/munge.socket

StateSaveLocation=$dir/state
SlurmctldPidFile=$dir/state/slurmctld.pid
SlurmdSpoolDir=$dir/spool/%n
SlurmdPidFile=$dir/spool/%n.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2

SchedulerType=sched/builtin
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory,CR_LLN
DefMemPerCPU=256
# A partition of a higher PriorityTier, if one is created, preempts the others.
PreemptType=preempt/partition_prio
PreemptMode=CANCEL

NodeName=node1 NodeHostname=$host NodeAddr=$loopback Port=$((port + 1)) CPUs=4 RealMemory=$memory
NodeName=node2 NodeHostname=$host NodeAddr=$loopback Port=$((port + 2)) CPUs=4 RealMemory=$memory
PartitionName=local Nodes=node1,node2 Default=YES MaxTime=INFINITE State=UP
END
}

alive() { running "$dir" "$1" || die "$1 exited: $(tail -n 3 "$dir/$1.log")"; }
munge_ready() { alive munged && [[ -S $dir/munge.socket ]]; }
controller_ready() { alive slurmctld && port_in_use "$port"; }
nodes_ready() { alive node1 && alive node2 && [[ $(sinfo -h -o '%D %t') == '2 idle' ]]; }
drained() { [[ -z $(squeue -h) ]]; }

check() {
	local tool
	for tool in munged slurmctld slurmd sinfo; do
		command -v $tool >/dev/null || die "$tool is missing; run: apt-get install slurmctld slurmd slurm-client munge"
	done
	# Slurm binds to the address of the host's name: 127.0.1.1 on a stock Debian,
	# and often no loopback address at all in a container.
	loopback=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }') || true
	[[ $loopback == 127.* ]] ||
		die "host name $(hostname) resolves to '$loopback', where Slurm would listen; map it to 127.0.0.1 in /etc/hosts"
}

stop() {
	if running "$dir" slurmctld; then
		scancel --user "$(id -un)" || true
		await drained || say "some jobs did not end"
	fi
	local daemon
	for daemon in "${daemons[@]}"; do halt "$dir" "$daemon"; done
}

start() {
	if running "$dir" slurmctld; then
		say "already running from $dir"
		return
	fi
	check
	[[ $dir =~ ^[[:alnum:]/._+@-]{1,80}$ ]] ||
		die "Slurm needs a plain path of at most 80 characters, not '$dir'; set GRAMSTORE_SLURM_DIR"
	stop
	if [[ $port == any ]]; then port=$(free_ports 3); fi
	need_ports "$port" 3 GRAMSTORE_SLURM_PORT
	umask 077
	state_dir "$dir" slurm
	chmod 700 "$dir" # whoever reaches the munge socket can submit jobs
	rm -rf "$dir/state" "$dir/spool" "$dir/munge.socket"
	mkdir -p "$dir/state" "$dir/spool/node1" "$dir/spool/node2"
	head -c 128 /dev/urandom >"$dir/munge.key"
	configure

	trap stop EXIT
	# --force accepts a socket that other users cannot reach.
	spawn "$dir" munged munged --foreground --force --socket "$dir/munge.socket" --key-file "$dir/munge.key" \
		--pid-file "$dir/state/munged.pid" --seed-file "$dir/state/munged.seed"
	await munge_ready || die "munged did not start; see $dir/munged.log"
	spawn "$dir" slurmctld slurmctld -D -c -f "$SLURM_CONF"
	await controller_ready || die "slurmctld did not start; see $dir/slurmctld.log"
	spawn "$dir" node1 slurmd -D -N node1 -f "$SLURM_CONF"
	spawn "$dir" node2 slurmd -D -N node2 -f "$SLURM_CONF"
	await nodes_ready || die "the nodes did not become idle; see the logs in $dir"
	trap - EXIT
	say "node1 and node2 are ready; next: eval \"\$($0 env)\""
}

case "$*" in
check) check ;;
start) start ;;
env)
	running "$dir" slurmctld || die "Slurm is not running from $dir; run: $0 start"
	printf 'export SLURM_CONF=%q\n' "$SLURM_CONF"
	;;
stop)
	stop
	if [[ -d $dir ]]; then say "stopped; the logs stay in $dir (remove them with: $0 stop --purge)"; fi
	;;
"stop --purge")
	stop
	purge "$dir" slurm
	;;
-h | --help) usage ;;
*)
	usage >&2
	exit 2
	;;
esac
