"""The smooth model's three likelihoods, each a `stage.Stage` for one solver.

They are fitted in the order `threshold`, `rate`, `gp`. `independent` fits sites apart, and
`kernels` holds the same sums compiled.
"""
