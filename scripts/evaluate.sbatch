#!/usr/bin/env bash
# One evaluation as a Slurm job array; each task writes one shard. A task that is submitted again
# goes on from its rows.
#
#   sbatch --array=1-16 scripts/evaluate.sbatch OUT DATASET... [evaluate's other arguments]
#   deepfp report OUT/shard-*.csv --out report.html
#
# DEEPFP names the binary if it is not on the PATH. To redo only some tasks, set SHARDS to the
# size of the first array.
#SBATCH --job-name=deepfp
#SBATCH --output=deepfp-%A-%a.log
set -euo pipefail

out=${1:?give a directory for the results, then the arguments of deepfp evaluate}
shift
shard=${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array=1-N}
shards=${SHARDS:-$SLURM_ARRAY_TASK_COUNT}
if [[ -z ${SHARDS:-} && ($SLURM_ARRAY_TASK_MIN != 1 || $SLURM_ARRAY_TASK_MAX != "$shards") ]]; then
    echo "the array must be 1-N; to redo some of its tasks, set SHARDS=N" >&2
    exit 2
fi
mkdir -p "$out"
exec "${DEEPFP:-deepfp}" evaluate "$@" --shard "$shard/$shards" --jobs "${SLURM_CPUS_PER_TASK:-1}" \
    --results "$out/shard-$shard-of-$shards.csv"
