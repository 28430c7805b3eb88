"""From a storm's significant wave height to its largest single wave, crest or other response.

`short_term` has the laws of one sea state, and `steepness` its limit. `storm_shapes` sums up how
long and how steep the observed storms were, and `heights` convolves that with the curves of the
storm peaks. `response` does the same for a user's own function, one sea state at a time.
"""
