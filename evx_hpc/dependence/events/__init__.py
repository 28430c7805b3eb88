"""The data: read `events`, then `selection` of sites, then events `from_peaks` of a basin."""
