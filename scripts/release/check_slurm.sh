#!/usr/bin/env bash
# Submits a sweep to a real one-node Slurm, cancels a task midway, submits again, and compares with a local run.
# It needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. Slurm runs in a network namespace of
# its own, and keeps all its files in a temporary folder.
# Usage: scripts/release/check_slurm.sh PATH_TO_EHMM
set -euo pipefail

ehmm=$(realpath "$1")
if [ "${2:-}" != inside ]; then
    exec unshare --net --uts bash "$0" "$ehmm" inside
fi
data=$(realpath "$(dirname "$0")/../../experiments/data/ricker.csv")
work=$(mktemp -d)
chmod 755 "$work"
daemons=()
finish() {
    [ "$?" -eq 0 ] || tail -n 20 "$work"/*.log "$work"/*/out/slurm/*.log || true
    timeout 5 scancel --user root || true
    kill "${daemons[@]}" || true
    wait
    rm -rf "$work"
}
trap finish EXIT

wait_for() {
    for _ in $(seq 1200); do
        "$@" && return
        sleep 0.1
    done
    echo "gave up waiting for: $*" >&2
    return 1
}

hostname node
ip link set lo up
# Address look-ups fail when 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo
export SLURM_CONF=$work/slurm.conf
mkdir "$work/state" "$work/spool"
cat >"$SLURM_CONF" <<CONF
ClusterName=check
SlurmctldHost=node(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MaxArraySize=4
NodeName=node NodeAddr=127.0.0.1 CPUs=4 RealMemory=1000
PartitionName=short Nodes=node Default=YES State=UP
CONF
(umask 077 && head -c 128 /dev/urandom >"$work/munge.key")
munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" >"$work/munge.log" 2>&1 &
daemons+=($!)
wait_for test -S "$work/munge.socket"
for daemon in slurmctld slurmd; do
    "$daemon" -D >"$work/$daemon.log" 2>&1 &
    daemons+=($!)
done
is_idle() { sinfo --noheader --format=%T 2>/dev/null | grep -qx idle; }
wait_for is_idle

place="$work/it's \"a\" \$(sweep) 100%j"
mkdir "$place"
cd "$place"
cp "$data" .
cat >sweep.yaml <<'YAML'
model: ricker
data: ricker.csv
iterations: 25000
seeds: [1, 2, 3]
init: {r: 40, sigma: 0.2, phi: 2}
grid: {method: [ensemble, staged, pmmh], pool_size: 60}
YAML
submit() { "$ehmm" submit sweep.yaml --output out --tasks 5 --cpus 2 --partition short --time 10:00 "$@"; }
refuses() { ! "${@:2}" >refusal 2>&1 && grep -q "$1" refusal; }
is_queue_empty() { [ -z "$(squeue --noheader)" ]; }

export EHMM_CHECKPOINT_SECONDS=0.2
submit | tee said
grep -q "3 tasks of 3" said
job=$(cut -d';' -f1 out/slurm/job)
refuses "still queued" submit
refuses "still queued" submit --print
sed 's/^ClusterName.*/&\nSlurmctldPort=9\nMessageTimeout=1/' "$SLURM_CONF" >"$work/down.conf"
SLURM_CONF=$work/down.conf refuses "cannot tell" submit
refuses "needs the job id" submit --sbatch=--quiet
# Two tasks of two CPUs run at once, so with three chains under way both have begun.
is_midway() { "$ehmm" status out | awk '/ partial +[0-9]/ { count++ } END { exit count < 3 }'; }
wait_for is_midway
scancel "${job}_1"
wait_for is_queue_empty
grep -q "interrupted" "out/slurm/${job}_1.log"
grep -q "on 2 threads" "out/slurm/${job}_2.log"
"$ehmm" status out >said
grep -q "The sweep is partial" said

submit | tee said
grep -q "1 task of 3" said
wait_for is_queue_empty
"$ehmm" run sweep.yaml --output local >/dev/null 2>&1
# A cancelled chain has its rows in more files, so the rows are compared.
draws() { for method in ensemble staged pmmh; do "$ehmm" export "$1" --setting "$method L=60 scaling=1"; done; }
draws out >ours
draws local | cmp - ours
statistics() { cut -d, -f1-14 "$1/summary.csv" | sort; }
diff <(statistics out) <(statistics local)
test -s out/report.html

# Under `until` a task has whole settings. Some of these reach the goal, and the rest run out of iterations.
mkdir until
cd until
head -n 31 "$(dirname "$data")/nile.csv" >nile.csv
cat >sweep.yaml <<'YAML'
model: local_level
data: nile.csv
iterations: 10000
until: {ess: 100}
seeds: [1, 2, 3]
grid: {method: [ensemble, pmmh], pool_size: 16, scaling: [1, 0.01]}
YAML
submit | tee said
wait_for is_queue_empty
"$ehmm" run sweep.yaml --output local >/dev/null 2>&1
diff <(statistics out) <(statistics local)
grep -q ',until' out/summary.csv
grep -q 'raise `iterations`' out/summary.csv

# The printed script, in a folder with a plain name and in one with a backslash, with arguments of the user's own.
cp "$data" "$work"
cd "$work"
sed 's/25000/300/' "$place/sweep.yaml" >sweep.yaml
for out in plain 'back\slash'; do
    gate=$(sbatch --parsable --hold --output=/dev/null --wrap=true)
    "$ehmm" submit sweep.yaml --output "$out" --print --sbatch=-Jmine "--sbatch=--dependency=afterany:$gate" >job.sh
    sh job.sh
    refuses "still queued" sh job.sh
    job=$(cat "$out/slurm/job")
    squeue --noheader --name=mine --format=%E >said
    grep -q "afterany:$gate" said
    grep -q "afterany:$job" said
    scancel "$gate"
    wait_for is_queue_empty
    grep -q "ran " "$out/slurm/${job}_1.log"
    grep -q "the report is" "$out"/slurm/*-reduce.log
done
# Slurm forgets a job some minutes after it ends.
echo 99999 >plain/slurm/job
sed -i 's/300/400/' sweep.yaml
"$ehmm" submit sweep.yaml --output plain
wait_for is_queue_empty
echo "Slurm gave the same draws as a local run"
