"""Our own files, in and out. docs/outputs.md describes their formats.

Every file is `atomic` and has a `provenance`; the netCDF ones follow `cf`. `peaks_file` and
`model_file` share `peak_arrays`. `datasets` and `dependence_file` hold the results.
"""
