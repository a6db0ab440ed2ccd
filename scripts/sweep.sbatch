#!/usr/bin/env bash
# One sweep as a Slurm job array, in which each task trains one shard of the grid. A task that is submitted
# again goes on where it stopped. Afterwards, the same `deepfp sweep` without --shard ranks all runs.
#
#   sbatch --array=1-6 --cpus-per-task=4 scripts/sweep.sbatch --config rl.toml --vary seed=1,2,3 --out DIR
#
# DEEPFP names the binary if it is not on the PATH. To redo only some tasks, set SHARDS to the
# size of the first array.
#SBATCH --job-name=deepfp-sweep
#SBATCH --output=deepfp-sweep-%A-%a.log
set -euo pipefail

shard=${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array=1-N}
shards=${SHARDS:-$SLURM_ARRAY_TASK_COUNT}
if [[ -z ${SHARDS:-} && ($SLURM_ARRAY_TASK_MIN != 1 || $SLURM_ARRAY_TASK_MAX != "$shards") ]]; then
    echo "the array must be 1-N; to redo some of its tasks, set SHARDS=N" >&2
    exit 2
fi
exec "${DEEPFP:-deepfp}" sweep "$@" --shard "$shard/$shards" --jobs "${SLURM_CPUS_PER_TASK:-1}"
