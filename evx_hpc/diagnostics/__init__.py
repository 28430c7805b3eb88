"""Whether to trust a fit: tests of the model against its own data, with advice in plain words.

Start at `battery`, which runs the checks: `convergence`, `tail_fit`, `threshold`, `outliers`,
`trend` and `limits`. Each gives a `verdict`, and the statistical ones rest on `residuals`.
`graphical` serves the report's figures, and `held_out` the comparison of models.
"""
