"""The default model: a tail for each location, which borrows from others only what is noise.

In the order of the work: `spacings` ranks each location's peaks and fits a GP to them.
`tail` makes one tail for all directions and seasons, from `threshold_weights`, `pooling` and
`shape_prior`. `windows` shares it among directions and seasons, as widely as `window_search`
chooses, and `anchoring` makes those parts add up to it. `fit` puts the two together.
"""
