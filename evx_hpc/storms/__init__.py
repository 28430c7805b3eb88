"""Storm picking: from a time series to storm peaks.

Read `picking` first. It finds the `storm_level`, the `runs` above it, and the `observed_time`.
"""
