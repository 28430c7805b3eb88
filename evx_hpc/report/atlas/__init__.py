"""report.html: the answer, whether to trust it, and a basin's values to browse.

`levels` arranges the return values and decides how many fit; `page` fills the `templates`.
"""
