"""Whether the values of a variable are among those that a setting lists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from evx_hpc.arrays import Floats
from evx_hpc.readers.formats.cells import NUMBER, distinct_cells

LISTED = 12  # values, in a message


def matches(values: NDArray[Any], wanted: list[str]) -> tuple[Floats, set[str]]:
    """1 where a value is wanted and 0 elsewhere; and some of the values, for a message."""
    keys = {comparable(text) for text in wanted}
    if values.dtype.kind in "fiu":
        found = np.zeros(values.shape, dtype=bool)
        for key in keys:
            if isinstance(key, float):  # single precision holds 0.1 inexactly, but not 20050801
                found |= np.abs(values - key) <= min(1e-6 * abs(key), 1e-3)
        some = values[found][:1] if found.any() else np.unique(values[~np.isnan(values)])
        return found.astype(np.float32), {f"{value:g}" for value in some[: LISTED + 1]}
    cells, codes = distinct_cells(values, blanks=())  # 'NA' may be the North Atlantic
    flags = np.array([comparable(cell) in keys for cell in cells], dtype=np.float32)
    return flags[codes].reshape(values.shape), set(filter(None, cells))


def comparable(text: str) -> str | float:
    try:
        return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else text.casefold()
    except ValueError:
        return text.casefold()
