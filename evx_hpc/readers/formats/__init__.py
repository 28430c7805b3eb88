"""From a file to a `source` of named variables.

Read `registry` first: it recognises each of the `files`, and opens it with `netcdf` or `tables`.
`cells` turns a variable into numbers.
"""
