#!/usr/bin/env bash
# Runs a command against a real Slurm of one node. With no command: the demo, through the slurm profile on two ranks.
#
#   sudo env PATH="$PATH" tests/workflow/with_slurm.sh [COMMAND...]
#
# Slurm lives in namespaces of its own. It has no network but a private loopback, its /etc/slurm and /run are private
# and empty, and its daemons end with the command. A site's own Slurm is neither seen nor touched.
# Exits with 77 where that cannot be set up. Debian's packages: slurmctld slurmd slurm-client munge iproute2.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
isolate=(unshare --mount --net --uts --ipc --pid --fork --kill-child --mount-proc)

if [ $$ != 1 ] || [ "${1:-}" != --inside ]; then
    for program in slurmctld slurmd sbatch munged ip unshare; do
        command -v $program >/dev/null || { echo "$program is not installed" >&2; exit 77; }
    done
    "${isolate[@]}" true 2>/dev/null || { echo "private namespaces need root" >&2; exit 77; }
    exec "${isolate[@]}" bash "$0" --inside "$@"
fi
shift
unset "${!SLURM_@}" "${!SBATCH_@}"

hostname localhost
ip link set lo up
# Name look-ups for IPv4 fail on a machine whose only address is 127.0.0.1.
ip address add 127.0.0.2/8 dev lo
mount -t tmpfs -o mode=755 tmpfs /etc/slurm
mount -t tmpfs -o mode=755 tmpfs /run
mkdir -p /run/munge /run/slurm/{state,spool}

head -c 128 /dev/urandom >/run/munge/key
chmod 600 /run/munge/key
munged --force --key-file /run/munge/key --log-file /run/munge/log --pid-file /run/munge/pid --seed-file /run/munge/seed

# The GPUs are empty names, which lets Slurm judge the requests of the GPU profile.
cat >/etc/slurm/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
StateSaveLocation=/run/slurm/state
SlurmdSpoolDir=/run/slurm/spool
SlurmctldLogFile=/run/slurm/slurmctld.log
SlurmdLogFile=/run/slurm/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=pmi2
MinJobAge=${MIN_JOB_AGE_S:-3600}
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=32000 Gres=gpu:2
PartitionName=main Nodes=localhost Default=YES State=UP
PartitionName=gpu Nodes=localhost State=UP
CONF
printf 'Name=gpu File=%s\n' /dev/null /dev/zero >/etc/slurm/gres.conf
slurmctld
slurmd
for _ in $(seq 300); do
    [ "$(sinfo --noheader --partition main --format %t 2>/dev/null)" = idle ] && ready=yes && break
    sleep 0.2
done
[ "${ready:-}" ] || { echo "Slurm did not start" >&2; tail /run/slurm/*.log >&2; exit 1; }

if [ $# -gt 0 ]; then
    "$@"
    exit
fi

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
quakesieve demo local
quakesieve init slurm --waveforms local/archive/waveforms --stations local/archive/stations.xml \
    --velocity local/archive/velocity_model.csv --set matching.ranks=2
quakesieve run slurm --profile slurm
cmp local/results/catalog.csv slurm/results/catalog.csv
echo "The catalog from Slurm with two ranks is the local one, byte for byte."
