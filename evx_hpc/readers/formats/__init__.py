"""From a file to a `source` of named variables.

Read `source`, then `registry`, which takes each of the `files` out of any of the `archives` and
opens it with `netcdf`, `zarr_stores`, `grib`, `workbooks` or `tables`; three of these need the
`extra`. `packing` says how a variable's numbers were stored, and `cells` turns any variable into
numbers.
"""
