"""Files that hold storm peaks already.

Each file is a `part`. Parts join as a `cube` or a `table` into a `catalogue`, which gives `Peaks`.
"""
