"""Which variable is which, and its values in our units.

Read `names` (with the file's `remarks`), then `roles` and `depth_names`. `fields` loads a source
whole: its positions, its `times` (with `dates` and `zones`), and each other variable through its
`flags` and its `conversion`. `directions`, `components` and `matching` serve those.
"""
