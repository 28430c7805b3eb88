"""Storms whose true return levels are known.

Smooth basins have exact GP tails: `climate` describes one and its truth, and
`smooth_basins` and `series` draw peaks or a time series from it.

Test seas come from simple physics, with no GP and no smoothness built in: `sea` draws a record and
finds the truth, `coast`, `hurricanes` and `open_seas` each make one kind, and `presets` names them.
`datasets` writes any of them as a user's data would be.
"""
