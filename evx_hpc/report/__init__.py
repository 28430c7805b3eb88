"""Results in, figures and HTML out. Every page is one file that needs no network.

Start at `assembly`, which makes report.html from an `input`: `figures` lists its charts, and
`atlas` lays it out. `dependence` is the page of a dependence model. Every page is built of
`parts`, drawn by `pictures` and written by `pages`.
"""
