"""Several results side by side: their return levels, intervals and held-out scores.

`models` opens the results and computes the numbers; `tables` and `page` show them.
"""
