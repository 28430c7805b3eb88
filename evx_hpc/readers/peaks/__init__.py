"""Files that hold storm peaks already.

Read `catalogue` first. It reads each file as one part, and gives `Peaks` once the parts have been
joined as a `cube` or a `table`, and their `record_length` is known.
"""
