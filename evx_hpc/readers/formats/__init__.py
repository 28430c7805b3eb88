"""From a file to a `source` of named variables.

Read `source`, then `registry`, which opens each of the `files` with `netcdf` or `tables`. `packing`
says how a variable's numbers were stored, and `cells` turns any variable into numbers.
"""
