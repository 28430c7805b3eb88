"""Time series, read a tile at a time.

Read `assembly` first. Each file is an `outline`, then `pieces` whose values are `stored` somewhere.
`probing` settles their conversions from samples, and `tiles` cuts the series and fills each tile.
"""
