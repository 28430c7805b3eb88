"""dependence.html, drawn from dependence.nc alone.

Read `page`. It shows the `tables`, and the charts of `conditional` or `max_stable`.
"""
