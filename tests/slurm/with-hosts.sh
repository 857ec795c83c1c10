#!/usr/bin/env bash
# Make two hosts on this machine, run a command on the first, and remove them again. It needs root.
#
#     tests/slurm/with-hosts.sh tests/slurm/with-slurm.sh srun -N2 hostname
#
# Each host is a network namespace with a name and a shared memory of its own. One link joins them, and nothing
# leads anywhere else. They share the file system. `$ON_SECOND_HOST COMMAND` runs a command on the second.
set -euo pipefail
PATH=$PATH:/usr/sbin

state=$(mktemp -d /tmp/tgce-hosts.XXXXXX)
first=tgce-${state##*.}-1 second=tgce-${state##*.}-2
stop() {
    status=$?
    trap - EXIT
    for space in "$first" "$second"; do
        ip netns pids "$space" 2>/dev/null | xargs -r kill -KILL 2>/dev/null || true
        ip netns delete "$space" 2>/dev/null || true
    done
    rm -rf "$state"
    exit "$status"
}
trap stop EXIT
trap 'exit 143' INT TERM

ip netns add "$first"
ip netns add "$second"
ip link add link0 netns "$first" type veth peer name link0 netns "$second"
# These addresses are reserved for examples, and exist only inside the two namespaces.
printf '%s\n' "127.0.0.1 localhost" "192.0.2.1 host1" "192.0.2.2 host2" >"$state/hosts"
printf '%s: files\n' passwd group hosts >"$state/nsswitch.conf"
number=0
for space in "$first" "$second"; do
    number=$((number + 1))
    ip -n "$space" address add "192.0.2.$number/30" dev link0
    ip -n "$space" link set link0 up
    ip -n "$space" link set lo up
    cat >"$state/on-host$number" <<ENTER
#!/bin/sh
exec nsenter --net=/run/netns/$space unshare --uts --ipc --mount sh -ec '
    hostname host$number
    mount --bind $state/hosts /etc/hosts
    mount --bind $state/nsswitch.conf /etc/nsswitch.conf
    mount -t tmpfs tmpfs /dev/shm
    exec "\$@"' sh "\$@"
ENTER
    chmod +x "$state/on-host$number"
done

export ON_SECOND_HOST=$state/on-host2
# Open MPI, in releases 4 and 5, is to use that link and no other way.
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,tcp OMPI_MCA_btl_tcp_if_include=link0
export OMPI_MCA_oob_tcp_if_include=link0 PRTE_MCA_oob_tcp_if_include=link0 PRTE_MCA_prte_if_include=link0
"$state/on-host1" "$@" &
wait $!
echo "Bytes sent by host2: $(ip netns exec "$second" cat /sys/class/net/link0/statistics/tx_bytes)"
