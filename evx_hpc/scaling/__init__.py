"""Strong and weak scaling of one analysis: measured, and projected to more ranks.

`runs` says what is measured, and `study` where it is kept. `timing` launches a run, here or in one
of the SLURM `jobs`, and `timed_run` is its inside. `findings` works out the efficiencies, which
`summary` and `page` present.
"""
