"""Results in, figures and HTML out. Every page is one file that needs no network.

Start at `atlas`, which makes report.html, with the charts of `figures`. `dependence` is the page
of a dependence model. Every page is filled and written by `pages`, and drawn by `pictures`.
"""
