#!/bin/sh
# The bootstrap as a job array, between the fit and the finish:
#
#   fit=$(sbatch --export=ALL --parsable slurm/fit.sbatch evx.yaml)
#   array=$(sbatch --export=ALL --parsable --dependency=afterok:$fit slurm/bootstrap.sbatch evx.yaml)
#   sbatch --export=ALL --dependency=afterany:$array slurm/finish.sbatch evx.yaml
#
# Each task draws 'bootstrap.per_task' resamples, so the array runs from 0 to resamples / per_task,
# rounded up, less 1. For 250 resamples with 'per_task: 10', submit with --array=0-24.
#
#SBATCH --job-name=evx-bootstrap
#SBATCH --array=0-249%20
#SBATCH --ntasks=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --kill-on-invalid-dep=yes
#SBATCH --output=evx-bootstrap-%A_%a.log

command -v evx-hpc >/dev/null || {
    echo "error: evx-hpc is not on the job's PATH. Put it on yours; give sbatch --export=ALL." >&2
    exit 2
}
# Submitted from inside another job, this one inherits variables that would mislead srun and MPI.
stale='SLURM_(STEP|MEM_|CPU_BIND|CPUS_PER_|NTASKS_PER_|THREADS|HINT|DISTRIBUTION|GPU|GRES|TRES_|HET_'
stale="$stale|PTY_|SRUN_|CLUSTERS)|SRUN_CPUS_|PMI_(RANK|SIZE|FD|PORT|ID|JOBID)|PMIX_|OMPI_COMM_WORLD_"
unset $(env | grep -oE "^($stale)[A-Za-z0-9_]*" | grep -vE '_MCA_|PREFIX')

exec evx-hpc bootstrap "$@"
