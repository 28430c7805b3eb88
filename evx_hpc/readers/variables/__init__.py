"""Which variable is which, and its values in our units.

Read `names`, then `roles` and `depth_names`. `fields` loads a variable through its `conversion`;
`times` and `positions` read the coordinates.
"""
