"""Uncertainty: `bootstrap` refits to resampled storms, and `ensemble` makes limits of them."""
