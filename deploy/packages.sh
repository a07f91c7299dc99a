#!/usr/bin/env bash
# Installs the Debian packages that the tests need, if any is missing. It needs
# root or sudo, and fails with the command to run if it has neither.
set -euo pipefail
# shellcheck source=deploy/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib.sh"
PATH=$PATH:/usr/sbin

missing=()
for need in curl:curl openssl:openssl gcc:gcc ps:procps node:nodejs npm:npm shellcheck:shellcheck flake8:flake8 mypy:mypy \
	slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client munged:munge plink1.9:plink1.9 plink2:plink2; do
	command -v "${need%:*}" >/dev/null || missing+=("${need#*:}")
done
if [[ " ${missing[*]-} " == *" gcc "* ]]; then missing+=(libc6-dev); fi # the race detector links with it
for module in numpy scipy zarr; do
	/usr/bin/python3 -c "import $module" 2>/dev/null || missing+=("python3-$module")
done
((${#missing[@]})) || exit 0

command -v apt-get >/dev/null || die "install the equivalents of these Debian packages: ${missing[*]}"
apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
if ((EUID != 0)); then
	sudo -n true 2>/dev/null || die "packages are missing; run: sudo apt-get install --no-install-recommends ${missing[*]}"
	apt=(sudo -n "${apt[@]}")
fi
say "installing ${missing[*]}"
"${apt[@]}" update
"${apt[@]}" install -y --no-install-recommends "${missing[@]}"
