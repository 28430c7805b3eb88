"""report.html: the answer, whether to trust it, and a basin's values to browse."""

from evx_hpc.report.atlas.page import page

__all__ = ["page"]
