"""Storm picking: from a time series to storm peaks.

Read `picking` first. After screening, it calls in turn `storm_level`, the `runs` above that level,
the `observed_time`, and `blocks`, which joins runs into storms and storms into blocks.
"""
