"""Cells of text, and the numbers in them."""

import re
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evx_hpc.arrays import Floats, Ints
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.packing import packing_of
from evx_hpc.readers.formats.source import Source

BLANKS = frozenset(["", "na", "n/a", "#n/a", "nan", "-nan", "nat", "null", "none", "-", "--", "mm"])
NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")
_PYTHON_SPELLING = str.maketrans(",dD\u2212", ".ee-")


def read_numbers(source: Source, variable: str) -> Floats:
    """A variable as floats in its own shape, NaN where blank. It may be the source's own array."""
    values = source.load(variable)
    if values.dtype.kind == "f":
        # xarray misses a missing_value that is text, or more precise than its variable.
        packing = packing_of(source.dataset.variables[variable])
        if (packing.scale, packing.offset) != (1, 0) or not packing.fills:
            return values
        with np.errstate(over="ignore"):
            blank = np.isin(values, np.array(packing.fills, values.dtype))
        return np.where(blank, np.nan, values) if blank.any() else values
    if values.dtype.kind in "iu":
        return values.astype(float)
    cells, codes = distinct_cells(values)
    if fault := _first_fault(cells):
        index, problem = fault
        place = source.place(variable, int(np.argmax(codes == index)))
        raise InputError(f"{place}: '{cells[index]}' {problem}")
    numbers = np.array([float(cell.translate(_PYTHON_SPELLING) or "nan") for cell in cells])
    return numbers[codes].reshape(values.shape)


def distinct_cells(values: NDArray[Any], blanks: Container[str] = BLANKS) -> tuple[list[str], Ints]:
    """The distinct cells, trimmed, with '' for every kind of blank; and each value's index in them.

    Parsing each distinct cell once is what makes long tables quick.
    """
    codes, distinct = pd.factorize(values.ravel().astype(object), use_na_sentinel=False)
    cells = (c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in distinct)
    trimmed = (cell.strip() for cell in cells)
    return ["" if cell.lower() in blanks else cell for cell in trimmed], codes


def _first_fault(cells: list[str]) -> tuple[int, str] | None:
    for index, cell in enumerate(cells):
        if cell and not NUMBER.fullmatch(cell):
            return index, "is not a number. Correct it, or leave it blank if it is unknown."
    commas = [index for index, cell in enumerate(cells) if "," in cell]
    if not commas:
        return None
    if any("." in cell for cell in cells):
        return commas[0], "has a comma where other cells have a decimal point. Use one of the two."
    hundreds = sum(cell.isdigit() and len(cell) == 3 for cell in cells)
    if hundreds and all(_THOUSANDS.fullmatch(cells[index]) for index in commas):
        return commas[0], "may have a thousands separator or a decimal comma. Save it without."
    return None
