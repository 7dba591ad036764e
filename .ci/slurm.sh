#!/usr/bin/env bash
# Start a one-node Slurm on loopback, pass the arguments to `needlesift run` in the current folder,
# and stop what was started. Needs root, and Debian's slurm-wlm and munge.
set -euo pipefail

# Jobs lose SLURM_CONF, so the file has to be in the default place.
conf=/etc/slurm/slurm.conf
if [[ -e $conf ]]; then
    echo "$conf exists, and is never replaced. Run this on a machine without Slurm set up." >&2
    exit 1
fi

# The daemons listen on the address of the host's name, so give them a name that is loopback.
if [[ $(hostname) != localhost ]]; then
    exec unshare --uts bash -c 'hostname localhost && exec "$@"' bash "$0" "$@"
fi

state=$(mktemp -d)
daemons=()
stop() {
    status=$?
    if ((status)); then tail -n 20 "$state"/*.log >&2 || true; fi
    timeout 10 scancel --user root 2>/dev/null || true
    for ((i = ${#daemons[@]} - 1; i >= 0; i--)); do
        kill "${daemons[i]}" 2>/dev/null || true
        wait "${daemons[i]}" 2>/dev/null || true
    done
    rm -rf "$conf" "$state"
}
trap stop EXIT
trap 'exit 1' INT TERM

chmod 755 "$state"
mkdir -p "$(dirname "$conf")" "$state"/{controller,node}
cat >"$conf" <<CONF
ClusterName=needlesift
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MinJobAge=3600
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc --all) RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
CONF

(umask 077 && head -c 1024 /dev/urandom >"$state/munge.key")
munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --seed-file="$state/munge.seed" >"$state/munged.log" 2>&1 &
daemons+=($!)
for _ in {1..50}; do [[ -S $state/munge.socket ]] && break || sleep 0.1; done
slurmctld -D >"$state/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D >"$state/slurmd.log" 2>&1 &
daemons+=($!)
for _ in {1..30}; do [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]] && break || sleep 1; done
[[ $(sinfo --noheader --format=%t) == idle ]]

needlesift run "$@" --slurm-status-command squeue --slurm-no-account \
    --slurm-init-seconds-before-status-checks 1 --seconds-between-status-checks 1
squeue --noheader --states=COMPLETED --format="Slurm ran a job with %m."
