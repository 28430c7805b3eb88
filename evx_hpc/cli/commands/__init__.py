"""A module for each command, except that `stages` has all those that run an analysis.

`options` has the arguments that they share. A command imports what it needs when it is called, so
that --help loads no NumPy.
"""
