"""The bins of position, season and direction on which the parameters live.

`domain` describes them, `binning` and `spatial_basis` choose them, and `sample` puts the
peaks in them.
"""
