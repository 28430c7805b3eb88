"""Compiled passes over the peaks, in single precision, for large samples.

Each gives what a plain formula in its stage gives, and the tests hold them together. Importing
one loads numba, which takes longer than the whole fit of a small sample.
"""
