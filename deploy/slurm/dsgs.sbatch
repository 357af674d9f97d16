#!/usr/bin/env bash
#SBATCH --job-name=dsgs
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Runs dsgs with one worker a task. Five minutes before the time limit, or when it is preempted with a grace time,
# it saves the chain and requeues itself.
#
#   sbatch --ntasks 64 --time 2:00:00 dsgs.sbatch OUT image.fits --psf psf.fits
#   sbatch --ntasks 32 --time 2:00:00 dsgs.sbatch OUT resume [--iterations N]
#   sbatch --ntasks 8 --array 1-20 dsgs.sbatch out-%a image-%a.fits --psf psf.fits
#
# OUT must be on a file system that all nodes share. DSGS_MPI=pmix (a value of `srun --mpi`) sends the halos
# by MPI. DSGS_PLACEMENT holds placement flags, which a requeued job needs again, and DSGS_WORKER_FLAGS
# the workers' flags.
set -euo pipefail
job=$SLURM_JOB_ID
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
  # One element's SLURM_JOB_ID is also that of the whole array.
  job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
  set -- "${@//%a/$SLURM_ARRAY_TASK_ID}"
fi
out=${1:?give the folder for the results, then the arguments of dsgs-orchestrate}
shift
read -ra placement <<<"${DSGS_PLACEMENT:-}"

# srun hands the environment to the tasks, and no process list shows it.
DSGS_TOKEN=$(head -c 32 /dev/urandom | base64)
export DSGS_TOKEN
unset DSGS_TOKEN_FILE

is_late=false is_cancelled=false orchestrator='' workers=''
trap 'is_late=true; kill $orchestrator 2>/dev/null || true' USR1
trap 'is_cancelled=true; $is_late || kill $orchestrator 2>/dev/null || true' TERM
mkdir -p "$out"
addresses=$(mktemp -d "$out/.dsgs-workers-XXXXXX")
# The signal goes to the tasks, and not to this script.
trap 'rm -rf "$addresses"; scancel --signal=TERM "$job" && wait $workers || true' EXIT

# shellcheck disable=SC2016 # Each task expands these.
srun --mpi="${DSGS_MPI:-none}" --export=ALL --no-kill --kill-on-bad-exit=0 --wait=0 sh -c '
  exec dsgs-worker --listen 0.0.0.0:0 --address-file "$0/$(hostname)@$SLURM_PROCID" --grace 1h \
    ${DSGS_MPI:+--mpi} $DSGS_WORKER_FLAGS' "$addresses" &
workers=$!

hosts() {
  for file in "$addresses"/*@*; do
    local name=${file##*/}
    if [[ -f $file ]]; then sed "s/^0\.0\.0\.0:/${name%@*}:/" "$file"; fi
  done
}
until (($(hosts | wc -l) >= ${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES})); do
  if ! kill -0 "$workers" 2>/dev/null || ((SECONDS > 300)); then
    echo "error: the workers did not start; check that dsgs-worker is in the PATH of every node" >&2
    exit 1
  fi
  sleep 0.2
done
hosts >"$addresses/hosts"

# Under preemption only the tasks get SIGTERM, at which a worker removes its file.
address_files=("$addresses"/*@*)
is_preempted() {
  for file in "${address_files[@]}"; do
    if [[ ! -e $file ]]; then return 0; fi
  done
  false
}

# The mark tells this job's checkpoint from one that an earlier run left in OUT.
mark=$out/.dsgs-job-$SLURM_JOB_ID
if [[ ${1:-} == resume ]]; then
  command=(resume "$out" "${@:2}")
elif [[ -e $mark && -e $out/checkpoint/settings && ! $mark -nt $out/checkpoint/settings ]]; then
  command=(resume "$out")
else
  command=("$@" --out "$out")
  touch "$mark"
fi
saved=$(echo "$out"/checkpoint/*)

status=1
if ! $is_late; then
  # The command that it offers would name this job's workers, which end with it.
  dsgs-orchestrate "${command[@]}" --hosts "@$addresses/hosts" "${placement[@]}" \
    2> >(trap '' TERM; sed -u 's/^resume with: .*/to resume, submit this script with its first argument and the word resume/' >&2) &
  orchestrator=$!
  while kill -0 "$orchestrator" 2>/dev/null; do
    sleep 0.5 || true
    if ! $is_late && ! $is_cancelled && is_preempted; then
      is_late=true
      kill "$orchestrator" 2>/dev/null || true
    fi
  done
  wait "$orchestrator" && status=0 || status=$?
fi
if $is_cancelled; then is_late=false; fi
if ((status != 0)) && $is_late && [[ $(echo "$out"/checkpoint/*) == "$saved" ]]; then
  echo "error: this job saved nothing new before it had to end; give it more --time" >&2
elif ((status != 0)) && $is_late; then
  echo "this job has to end, so it requeues itself and will resume" >&2
  scontrol requeue "$job"
elif ((status != 1)); then
  rm -f "$mark"
fi
exit "$status"
