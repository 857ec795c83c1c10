#!/usr/bin/env bash
# Start a SLURM, run a command against it, and stop it again. It has one node of two cores on the loopback
# interface; inside with-hosts.sh, it has a node of one core on each host.
#
#     tests/slurm/with-slurm.sh srun -n2 hostname
#
# The daemons run as the caller, from a scratch folder, with a key and ports of their own, so a SLURM that the
# machine already belongs to is left alone. The partition is `test`. tests/slurm/install.sh installs them.
set -euo pipefail
PATH=$PATH:/usr/sbin

# SLURM can be told to listen on one address only, which is that of the host's name.
address=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 {print $1}') || true
nodes="NodeName=$(hostname -s) NodeAddr=$address CPUs=2"
if [[ ${ON_SECOND_HOST:-} ]]; then
    nodes="NodeName=host[1-2] CPUs=1"
elif [[ $address != 127.* ]]; then
    echo "error: $(hostname) is not a loopback name; add '127.0.0.1 $(hostname)' at the top of /etc/hosts." >&2
    exit 1
fi

state=$(mktemp -d /tmp/tgce-slurm.XXXXXX)
daemons=()
stop() {
    status=$?
    trap - EXIT
    if ((${#daemons[@]} >= 3)); then
        timeout 10 scancel --partition=test 2>/dev/null || true
        for _ in {1..50}; do
            [[ $(timeout 5 squeue --noheader 2>/dev/null) ]] || break
            sleep 0.2
        done
    fi
    for ((i = ${#daemons[@]} - 1; i >= 0; i--)); do
        kill "${daemons[i]}" 2>/dev/null || true
        wait "${daemons[i]}" 2>/dev/null || true
    done
    ((status == 0)) || tail -n 15 "$state"/*.log >&2
    rm -rf "$state"
    exit "$status"
}
trap stop EXIT
trap 'exit 143' INT TERM

wait_until() { # WHAT COMMAND...
    for _ in {1..150}; do
        "${@:2}" 2>/dev/null && return
        sleep 0.2
    done
    echo "error: $1 did not come up" >&2
    exit 1
}
nodes_are_idle() { [[ $(timeout 5 sinfo --noheader --format=%t) == idle ]]; }

read -r controller_port node_port < <(python3 -c '
import socket
sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(s.getsockname()[1] for s in sockets))')

chmod 755 "$state"
mkdir "$state/controller" "$state/"{node,tmp}-{"$(hostname -s)",host2}
export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=tgce
SlurmctldHost=$(hostname -s)($address)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node-%n
TmpFS=$state/tmp-%n
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd-%n.pid
JobCompType=jobcomp/filetxt
JobCompLoc=$state/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
PriorityType=priority/multifactor
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MinJobAge=3600
ReturnToService=2
MailProg=/bin/true
$nodes RealMemory=16000
PartitionName=test Nodes=ALL MaxTime=1-0 State=UP
CONF

(umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
munged --foreground --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --seed-file="$state/munged.seed" >"$state/munged.log" 2>&1 &
daemons+=($!)
wait_until munged test -S "$state/munge.socket"
slurmctld -D >"$state/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D >"$state/slurmd.log" 2>&1 &
daemons+=($!)
if [[ ${ON_SECOND_HOST:-} ]]; then
    "$ON_SECOND_HOST" slurmd -D >"$state/slurmd-host2.log" 2>&1 &
    daemons+=($!)
fi
wait_until "every SLURM node" nodes_are_idle

"$@" &
wait $!
