"""An analysis as SLURM jobs.

Read `submission` (which jobs are still needed), then `scripts` (what each runs) and `queue` (the
calls to SLURM). `status` sets the queue beside the results folder.
"""
