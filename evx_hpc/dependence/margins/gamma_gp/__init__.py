"""The Bayesian gamma-GP margin, whose parameters vary with direction; docs/margins.md."""
