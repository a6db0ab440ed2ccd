#!/usr/bin/env bash
# One training run as a Slurm job that outlives its time limit. Slurm sends SIGUSR1 two minutes before
# the limit. The trainer then saves a checkpoint, and the job is queued again and resumes.
#
#   sbatch --cpus-per-task=16 --time=4:00:00 scripts/train.sbatch CONFIG RUN_DIRECTORY [train's other arguments]
#
# DEEPFP names the binary if it is not on the PATH.
#SBATCH --job-name=deepfp-train
#SBATCH --output=deepfp-train-%j.log
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
set -euo pipefail

config=${1:?give a config and a run directory, then the other arguments of deepfp train}
out=${2:?give a run directory after the config}
shift 2

"${DEEPFP:-deepfp}" train --config "$config" --out "$out" --resume --jobs "${SLURM_CPUS_PER_TASK:-1}" "$@" &
trainer=$!
warned=false
trap 'warned=true; kill -USR1 "$trainer"' USR1

status=0
wait "$trainer" || status=$?
if $warned; then
    # The signal ended the first wait. The trainer exits with a status above 128 if it has steps left.
    status=0
    wait "$trainer" || status=$?
    if ((status > 128)); then
        exec scontrol requeue "${SLURM_JOB_ID:?submit this with sbatch}"
    fi
fi
exit "$status"
