"""Penalised regression on a grid of bins, with no matrix formed.

`bases` makes each covariate's basis, `glam` multiplies by their tensor product, and `solver`
minimises a loss on it.
"""
