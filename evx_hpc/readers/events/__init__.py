"""Events at named sites, for the dependence models.

Read `table` first. It takes the `sites`, and then `rows` from tables or from satellite `tracks`.
"""
