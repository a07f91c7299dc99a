# shellcheck shell=bash
# Functions shared by the scripts that run local servers and the tests.

unset loopback

say() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }

die() {
	say "$@"
	exit 1
}

# go_tool NAME PACKAGE VERSION prints the path of a Go program, which it builds
# into the user's cache the first time.
go_tool() {
	local bin=${XDG_CACHE_HOME:-$HOME/.cache}/gramstore/bin tmp
	if [[ ! -x $bin/$1-$3 ]]; then
		command -v go >/dev/null || die "building $1 needs Go on PATH"
		say "building $1 $3 into $bin; this takes a few minutes, once"
		mkdir -p "$bin" && tmp=$(mktemp -d "$bin/.build.XXXXXX") || exit 1
		if ! GOBIN=$tmp CGO_ENABLED=0 go install "$2@$3" >&2; then
			rm -rf "$tmp"
			die "could not build $2@$3"
		fi
		mv "$tmp/$1" "$bin/$1-$3" && rmdir "$tmp" || exit 1
	fi
	printf '%s\n' "$bin/$1-$3"
}

# conda_tool PROGRAM PACKAGE VERSION prints the path of a program from conda-forge,
# whose package it installs into the user's cache the first time.
conda_tool() {
	local prefix=${XDG_CACHE_HOME:-$HOME/.cache}/gramstore/conda/$2-$3
	if [[ ! -e $prefix/.installed ]]; then
		command -v micromamba >/dev/null || die "installing $2 needs micromamba on PATH"
		say "installing $2 $3 from conda-forge into $prefix, once"
		rm -rf "$prefix" # what an interrupted install left
		micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "$2=$3" >&2 ||
			die "could not install $2 $3 from conda-forge"
		touch "$prefix/.installed" || exit 1
	fi
	[[ -x $prefix/bin/$1 ]] || die "$2 $3 holds no program named $1"
	printf '%s\n' "$prefix/bin/$1"
}

# state_dir DIR KIND creates a state directory and marks it, so that a purge can
# never remove a directory that these scripts did not make.
state_dir() {
	if [[ ! -e $1/.gramstore-$2 && -n $(ls -A "$1" 2>/dev/null) ]]; then
		die "$1 holds other files; name an empty or new directory"
	fi
	mkdir -p "$1"
	touch "$1/.gramstore-$2"
}

# purge DIR KIND removes a directory made by state_dir.
purge() {
	[[ -e $1 ]] || return 0
	[[ -e $1/.gramstore-$2 ]] || die "$1 was not made by this script; it is left alone"
	rm -rf "$1"
	say "removed $1"
}

absolute() {
	case $1 in
	/*) printf '%s\n' "$1" ;;
	*) printf '%s\n' "$PWD/$1" ;;
	esac
}

# port_in_use PORT looks at the address in $loopback, by default 127.0.0.1.
port_in_use() { (exec 3<>"/dev/tcp/${loopback:-127.0.0.1}/$1") 2>/dev/null; }

# free_ports COUNT prints the first of that many consecutive free ports. They lie
# below the range from which outgoing connections take theirs.
free_ports() {
	local try first port
	for ((try = 0; try < 20; try++)); do
		first=$((20000 + RANDOM % 12000))
		for ((port = first; port < first + $1; port++)); do
			if port_in_use "$port"; then continue 2; fi
		done
		echo "$first"
		return
	done
	die "found no $1 free ports in a row"
}

# need_ports FIRST COUNT stops unless that many consecutive loopback ports are free.
need_ports() {
	local port
	if [[ ! $1 =~ ^[1-9][0-9]{0,4}$ ]] || (($1 + $2 > 65536)); then
		die "'$1' is not a usable port number"
	fi
	for ((port = $1; port < $1 + $2; port++)); do
		if port_in_use "$port"; then die "port $port is in use; choose another with $3"; fi
	done
}

# spawn DIR NAME COMMAND... starts a server in its own process group, with its
# output in DIR/NAME.log and its id in DIR/NAME.pid.
spawn() {
	local home=$1 name=$2 base=$1/$2
	shift 2
	(
		set -m
		trap '' HUP # as nohup would, but with no second exec, during which ps shows no command line
		"$@" </dev/null >>"$base.log" 2>&1 &
		echo $! >"$base.pid"
	)
	await launched "$home" "$name" || true
}

# launched DIR NAME succeeds once a spawned process has become the server, or has ended.
# Until then it is a copy of the shell, which running takes for a server that has exited.
launched() { running "$1" "$2" || [[ $(ps -o state= -p "$(cat "$1/$2.pid")") != *[RSDUI]* ]]; }

# running DIR NAME succeeds if the server is alive. Ids are reused, so the process
# counts as ours only if its command line names DIR.
running() {
	local pid
	pid=$(cat "$1/$2.pid" 2>/dev/null) || return 1
	[[ $(ps -ww -o args= -p "$pid" 2>/dev/null) == *"$1/"* ]]
}

# halt DIR NAME ends a server started by spawn and waits for it to go.
halt() {
	local signal i
	for signal in TERM KILL; do
		if running "$1" "$2"; then kill "-$signal" "$(cat "$1/$2.pid")" 2>/dev/null || true; fi
		for ((i = 0; i < 100; i++)); do
			running "$1" "$2" || break
			sleep 0.1
		done
	done
	rm -f "$1/$2.pid"
}

# await COMMAND... repeats a check for about a minute, until it succeeds.
await() {
	local end=$((SECONDS + 60))
	until "$@"; do
		((SECONDS < end)) || return 1
		sleep 0.1
	done
}
