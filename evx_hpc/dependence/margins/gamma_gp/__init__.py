"""The Bayesian gamma-GP margin by direction, after Ross et al. (2017); docs/margins.md.

Read `likelihood`, then its `sampler`, then `site`, which fits each site and checks the fit.
"""
