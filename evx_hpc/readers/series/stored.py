"""Reading some steps and locations of one variable, at little more than the library's own cost."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from evx_hpc.arrays import Floats, Ints
from evx_hpc.readers.formats.packing import Packing, packing_of

# Reading this many unwanted values costs as much as one more call to the library.
_SKIP_PLAIN, _SKIP_COMPRESSED = 50_000, 4_000


@dataclass(frozen=True)
class Axes:
    """How a file's dimensions map to steps and locations."""

    time: Hashable  # None if the file is one moment
    space: dict[Hashable, int]  # with their sizes; a column is a flat index into them
    fixed: dict[Hashable, int]  # the index to take along any other; 0 if not given


@dataclass(frozen=True)
class Stored:
    """How a variable is laid out and packed."""

    name: str
    sizes: dict[Hashable, int]
    chunks: dict[Hashable, int]  # what is read as a unit
    packing: Packing = field(default_factory=Packing)
    is_text: bool = False
    is_on_disk: bool = False
    compressed: bool = False

    @classmethod
    def of(cls, name: str, variable: xr.Variable, *, on_disk: bool) -> Self:
        sizes, said = dict(variable.sizes), variable.encoding
        packing, is_text = packing_of(variable), variable.dtype.kind in "OSU"
        if not on_disk:  # and so already unpacked
            return cls(name, sizes, dict.fromkeys(sizes, 1), Packing(slack=packing.slack), is_text)
        # An unsigned default may be the top of the packed range, so it is left to be reported.
        if packing.default_fill and packing.default_fill < 0:
            packing = replace(packing, fills=(*packing.fills, packing.default_fill))
        # Without chunks, it is the values along the later dimensions that lie together.
        lengths = said.get("chunksizes") or (1, *variable.shape[1:])
        chunks = {dim: min(int(n), sizes[dim]) for dim, n in zip(sizes, lengths, strict=False)}
        compressed = any(said.get(key) for key in ("zlib", "zstd", "szip", "bzip2", "blosc"))
        return cls(name, sizes, chunks, packing, is_text, is_on_disk=True, compressed=compressed)

    def raw(self, variable: Any, axes: Axes, steps: Ints, columns: Ints) -> NDArray[Any]:
        """(steps, columns) as stored. It may be a view of data in memory."""
        shape = list(axes.space.values()) or [1]
        index = np.unravel_index(columns, shape)
        box = [slice(int(i.min()), int(i.max()) + 1) for i in index]
        extent = [side.stop - side.start for side in box]
        within = np.ravel_multi_index(
            [i - s.start for i, s in zip(index, box, strict=True)], extent
        )
        cells = int(np.prod(extent))
        ascending = bool((np.diff(steps) > 0).all())
        wanted = steps if ascending else np.sort(steps)
        slabs = []
        stride = self._stride(variable, wanted, axes)
        for run in [wanted] if stride > 1 else self._runs(wanted, axes, cells):
            sides = {axes.time: slice(int(run[0]), int(run[-1]) + 1, stride)}
            sides |= dict(zip(axes.space, box, strict=False))
            slab = self._slab(variable, sides, axes.fixed)
            slabs.append(slab if len(slab) == run.size else slab[run - run[0]])
        values = (slabs[0] if len(slabs) == 1 else np.concatenate(slabs)).reshape(-1, cells)
        if not ascending:
            values = values[np.searchsorted(wanted, steps)]
        in_order = within.size == cells and (np.diff(within) == 1).all()
        return values if in_order else np.take(values, within, axis=1)

    def unpacked(self, raw: NDArray[Any]) -> Floats:
        """Single precision, C-ordered and the caller's to change, with NaN for fill values."""
        packing, fills = self.packing, set(self.packing.fills)
        numbers = raw.view(raw.dtype.str.replace("i", "u")) if packing.is_unsigned else raw
        with np.errstate(over="ignore"):
            copy = not (self.is_on_disk and raw.flags.writeable)
            values: Floats = numbers.astype(np.float32, order="C", copy=copy)
            if raw.itemsize == 8 and raw.dtype.kind == "f" and np.isinf(values).any():
                values[np.isinf(values) & np.isfinite(raw)] = 1e36  # a fill too large to fit
            blanks = [raw == (fill if raw.dtype.kind == "f" else int(fill)) for fill in fills]
        for blank in blanks:
            np.copyto(values, np.nan, where=blank)
        if packing.scale != 1:
            values *= packing.scale
        if packing.offset:
            values += packing.offset
        return values

    def _stride(self, variable: Any, steps: Ints, axes: Axes) -> int:
        """HDF5 reads evenly spaced steps quickly in one call; netCDF-3 goes value by value."""
        gaps = np.unique(np.diff(steps))
        if gaps.size != 1 or not isinstance(variable, netCDF4.Variable):
            return 1
        whole_steps = self.chunks.get(axes.time) == 1 and next(iter(self.sizes)) == axes.time
        return int(gaps[0]) if whole_steps and variable.group().disk_format == "HDF5" else 1

    def _runs(self, steps: Ints, axes: Axes, cells: int) -> list[Ints]:
        """Steps to read in one call each. No chunk is in two runs."""
        length = self.chunks.get(axes.time, 1)
        skipped = (np.diff(steps // length) - 1) * (length * cells)
        worth = _SKIP_COMPRESSED if self.compressed else _SKIP_PLAIN
        return np.split(steps, np.flatnonzero(skipped > worth) + 1)

    def _slab(
        self, variable: Any, sides: dict[Hashable, slice], fixed: dict[Hashable, int]
    ) -> NDArray[Any]:
        """The box along the dimensions of `sides`, repeated along any that the variable lacks."""
        key = tuple(sides.get(dim, fixed.get(dim, 0)) for dim in self.sizes)
        values = np.asarray(variable[key or ...])
        own = [dim for dim in self.sizes if dim in sides]
        if values.ndim > len(own):  # text, as an array of characters
            values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
        values = values.transpose([own.index(dim) for dim in sides if dim in own])
        if len(own) == len(sides):
            return values
        values = values[tuple(slice(None) if dim in own else None for dim in sides)]
        shape = tuple(len(range(side.stop)[side]) for side in sides.values())
        return values if values.shape == shape else np.broadcast_to(values, shape)
