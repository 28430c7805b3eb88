"""Which variable is which, and its values in our units.

Read `names`, then `roles` and `depth_names`. `fields` loads a source whole: its positions, its
`times`, and each other variable through its `conversion`.
"""
