"""The values of a GRIB variable, decoded only for the steps and points that are asked for."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.readers.formats.archives import File, mapped
from evx_hpc.readers.formats.grib.headers import decoded
from evx_hpc.readers.formats.grib.sections import (
    BITMAP,
    DATA,
    IDENTITY,
    PACKING,
    START,
    GribFields,
    alike,
    rows,
)
from evx_hpc.readers.formats.source import unreadable_error

_BATCH_POINTS = 4_000_000
_NO_BITMAP = 255


@dataclass(frozen=True)
class GribArray:
    """Indexed by whole numbers and slices, as a netCDF variable is. It is pickled."""

    file: File
    name: str
    starts: Ints  # (steps,) or (steps, members): of each field's message, or -1 if there is none
    ordinals: NDArray[np.int16]  # likewise: which of the message's fields it is
    grid: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.starts.shape, *self.grid)

    def __getitem__(self, key: tuple[Any, ...]) -> Floats:
        lead, size = self.starts.ndim, prod(self.grid)
        starts, ordinals = (np.asarray(one[key[:lead]]) for one in (self.starts, self.ordinals))
        points = np.asarray(np.arange(size).reshape(self.grid)[key[lead:]])
        values = np.full((starts.size, points.size), np.nan, np.float32)
        held = np.flatnonzero(starts.ravel() >= 0) if points.size else np.empty(0, np.int64)
        try:
            content = np.frombuffer(mapped(self.file), np.uint8)
            editions = content[starts.ravel()[held] + 7]
            for edition in np.unique(editions):
                own = held[editions == edition]
                most = max(1, _BATCH_POINTS // size)
                for batch in np.split(own, range(most, own.size, most)):
                    messages, which = np.unique(starts.ravel()[batch], return_inverse=True)
                    fields = GribFields.of_messages(content, messages)
                    first = np.searchsorted(fields.at[:, START], messages)[which]
                    fields = fields.take(first + ordinals.ravel()[batch])
                    values[batch] = read_fields(fields, size, points.ravel(), self.name)
        except (OSError, ValueError, IndexError) as error:
            raise unreadable_error(self.name, "its values", error) from error
        return values.reshape(starts.shape + points.shape)


def read_fields(fields: GribFields, size: int, points: Ints, name: str) -> Floats:
    """(fields, points), for fields of `size` points."""
    values = np.full((len(fields), points.size), np.nan, np.float32)
    widths, is_simple, has_bitmap = _packings(fields)
    for other in np.flatnonzero(~is_simple).tolist():
        with decoded(fields.message(other), name) as message:
            whole = message.values()
        if whole.size != size:
            raise ValueError("a field does not fit its grid")
        values[other] = whole[points]
    layouts = 2 * widths + has_bitmap
    for layout in np.unique(layouts[is_simple]).tolist():
        same = np.flatnonzero(is_simple & (layouts == layout))
        bitmaps = np.full((1, -(-size // 8)), 255, np.uint8)
        if layout % 2:
            if (fields.lengths(BITMAP)[same] < 6 + bitmaps.size).any():
                raise ValueError("a bitmap does not fit its grid")
            bitmaps = rows(fields.content, fields.at[same, BITMAP] + 6, bitmaps.size)
        masks = alike(bitmaps)
        for mask, example in enumerate(np.unique(masks, return_index=True)[1]):
            index = same[masks == mask] if layout % 2 else same
            present = np.unpackbits(bitmaps[example], count=size).astype(bool)
            if (known := present[points]).any():
                places = np.cumsum(present)[points[known]] - 1
                some = np.full((index.size, points.size), np.nan, np.float32)
                some[:, known] = _unpack(fields.take(index), layout // 2, places, present.sum())
                values[index] = some
    return values


def _packings(fields: GribFields) -> tuple[Ints, Bools, Bools]:
    """The bits of each value; whether the packing is simple; and whether there is a bitmap."""
    if fields.edition == 1:
        widths, has_bitmap = fields.number(DATA, 11), fields.at[:, BITMAP] > 0
        is_simple = (fields.number(DATA, 4) & 0b11010000 == 0) & (fields.lengths(DATA) >= 12)
        is_simple &= fields.number(START, 5) < 128  # or the data section does not state its length
        is_simple &= ~has_bitmap | (fields.number(BITMAP, 5, 2) == 0)
    else:
        widths, has_bitmap = fields.number(PACKING, 20), fields.number(BITMAP, 6) == 0
        is_simple = fields.number(PACKING, 10, 2) == 0
        is_simple &= has_bitmap | (fields.number(BITMAP, 6) == _NO_BITMAP)
    return widths, is_simple & (widths > 0) & (widths <= 32), has_bitmap


def _unpack(fields: GribFields, width: int, places: Ints, count: int) -> Floats:
    """Simple packing, Y = (R + X 2^E) / 10^D: regulation 92.9.4 of the Manual on Codes."""
    if fields.edition == 1:
        word = fields.number(DATA, 7, 4)  # in IBM's floating point
        reference = (1 - 2 * (word >> 31)) * (word & 0xFFFFFF) * 16.0 ** ((word >> 24 & 127) - 70)
        binary, decimal, heading = fields.number(DATA, 5, 2), fields.number(IDENTITY, 27, 2), 11
    else:
        reference = fields.number(PACKING, 12, 4).astype(np.uint32).view(np.float32).astype(float)
        binary, decimal, heading = fields.number(PACKING, 16, 2), fields.number(PACKING, 18, 2), 5
    if (8 * (fields.lengths(DATA) - heading) < count * width).any():
        raise ValueError("a field has too few values for its grid")
    first, shift = np.divmod(places * width, 8)
    low, span = int(first.min()), (int(shift.max()) + width + 7) // 8
    data = rows(fields.content, fields.at[:, DATA] + heading + low, int(first.max()) - low + span)
    packed: NDArray[Any] = data[:, first - low].astype(np.uint32 if span <= 4 else np.uint64)
    for offset in range(1, span):
        packed <<= 8
        packed |= data[:, first - low + offset]
    if width % 8:
        packed >>= (8 * span - width - shift).astype(packed.dtype)
        packed &= 2**width - 1
    with np.errstate(over="ignore", invalid="ignore"):
        values: Floats = packed * 2.0 ** _signed(binary)[:, None]
        values += reference[:, None]
        values *= 10.0 ** -_signed(decimal)[:, None]
        return values.astype(np.float32)


def _signed(numbers: Ints) -> Ints:
    return np.where(numbers >> 15, -(numbers & 0x7FFF), numbers)
