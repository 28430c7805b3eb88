"""Spatial conditional extremes (Shooter et al. 2020): all sites, given an extreme at one.

Read `sample`, the `layout` of the parameters and the `model`, which `kernel` compiles. `two_stages`
makes the `posterior`, which `family` samples and `results` reports. See docs/conditional.md.
"""
