"""A climate that changes from year to year.

`climate` says what a trend is, and how it moves the parameters. `regression` estimates one from
the peaks, in the months that `record` finds were observed.
"""
