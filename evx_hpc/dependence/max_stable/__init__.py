"""The Smith, Schlather and Brown-Resnick processes; docs/max-stable.md.

Read `likelihood`, the `geometry` of the pairs, and `fit`, about which `family` samples.
`simulation` makes storms. `coefficients` and `transects` check the fit against the data.
"""
