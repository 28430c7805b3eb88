"""What a variable's CF attributes say about its stored numbers: scale, fills and valid range."""

from dataclasses import dataclass
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

ANY_VALUE = (-np.inf, np.inf)


@dataclass(frozen=True)
class Packing:
    scale: float = 1.0
    offset: float = 0.0
    fills: tuple[float, ...] = ()  # the stored numbers that the file says are missing
    default_fill: int | None = None  # what the library leaves in integers that were never written
    is_unsigned: bool = False  # netCDF-3 has only signed integers, and marks those meant otherwise
    slack: float = 0.0  # the most by which a value was moved when it was stored


def packing_of(variable: xr.Variable) -> Packing:
    said = variable.encoding
    dtype = np.dtype(said.get("dtype", float))
    is_integer, is_unsigned = dtype.kind in "iu", str(said.get("_Unsigned")).lower() == "true"
    scale = next(iter(_numbers(said.get("scale_factor"))), 1.0)
    # Bytes may take any value.
    has_default = is_integer and dtype.itemsize > 1 and not is_unsigned and "_FillValue" not in said
    return Packing(
        scale=scale,
        offset=next(iter(_numbers(said.get("add_offset"))), 0.0),
        fills=(*_numbers(said.get("_FillValue")), *_numbers(said.get("missing_value"))),
        default_fill=int(netCDF4.default_fillvals[dtype.str[1:]]) if has_default else None,
        is_unsigned=is_unsigned,
        slack=abs(scale) / 2 if is_integer and abs(scale) != 1 else 0.0,
    )


def valid_limits(variable: xr.Variable) -> tuple[float, float]:
    """Of the unpacked values: the declared range, short of any default fill.

    xarray heeds neither, and a packed fill can unpack to a plausible height or direction.
    """
    said, packing = variable.attrs, packing_of(variable)
    pair = np.ravel(said.get("valid_range", []))
    given = pair if pair.size == 2 else (said.get("valid_min"), said.get("valid_max"))
    dtype = np.dtype(variable.encoding.get("dtype", float))
    packed, unpacked = list(ANY_VALUE), list(ANY_VALUE)
    if fill := packing.default_fill:
        packed[fill > 0] = fill - 0.5 * np.sign(fill)
    for side, (attribute, outwards) in enumerate(zip(given, (-1, 1), strict=True)):
        for limit in _numbers(attribute):
            if dtype.kind in "iu" and np.asarray(attribute).dtype.kind in "iu":
                turn = 256**dtype.itemsize if packing.is_unsigned and limit < 0 else 0
                packed[side] = limit + turn + outwards / 2
            else:  # CF wants the packed type, so a float beside integers is in the final units
                unpacked[side] = limit + outwards * (packing.slack + 1e-6 * abs(limit))
    low, high = sorted(packing.offset + packing.scale * float(limit) for limit in packed)
    return max(low, unpacked[0]), min(high, unpacked[1])


def _numbers(attribute: Any) -> list[float]:
    """Those that an attribute holds, even as text; NaN is none."""
    try:
        values = np.ravel([] if attribute is None else attribute).astype(float)
    except (TypeError, ValueError):
        return []
    return [float(value) for value in values if not np.isnan(value)]
