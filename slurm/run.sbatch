#!/bin/sh
# A whole analysis as one MPI job, from a shell in which evx-hpc and its mpiexec are on the PATH:
#
#   sbatch --export=ALL --ntasks=32 slurm/run.sbatch evx.yaml
#
# Two minutes before the time limit it saves and stops. The same command then carries on.
#
#SBATCH --job-name=evx-run
#SBATCH --ntasks=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --output=evx-run-%j.log

command -v evx-hpc >/dev/null || {
    echo "error: evx-hpc is not on the job's PATH. Put it on yours; give sbatch --export=ALL." >&2
    exit 2
}
# Submitted from inside another job, this one inherits variables that would mislead srun and MPI.
stale='SLURM_(STEP|MEM_|CPU_BIND|CPUS_PER_|NTASKS_PER_|THREADS|HINT|DISTRIBUTION|GPU|GRES|TRES_|HET_'
stale="$stale|PTY_|SRUN_|CLUSTERS)|SRUN_CPUS_|PMI_(RANK|SIZE|FD|PORT|ID|JOBID)|PMIX_|OMPI_COMM_WORLD_"
unset $(env | grep -oE "^($stale)[A-Za-z0-9_]*" | grep -vE '_MCA_|PREFIX')
export SLURM_EXPORT_ENV=ALL SRUN_EXPORT_ENV=ALL  # ranks get this environment

exec mpiexec -n "$SLURM_NTASKS" evx-hpc run "$@"
