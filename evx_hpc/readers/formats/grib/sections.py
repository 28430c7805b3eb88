"""Where the fields of a GRIB file lie, and their reference times."""

import mmap
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from evx_hpc.arrays import Ints

Bytes = NDArray[np.uint8]

# GRIB 2's sections. GRIB 1 has no LOCAL, PRODUCT or PACKING, and names its product in IDENTITY.
START, IDENTITY, LOCAL, GRID, PRODUCT, PACKING, BITMAP, DATA = range(8)
_LARGE = 2**23  # beyond which ECMWF counts the length of a GRIB 1 message in units of 120 bytes
_LONGEST_GAP = 1024  # of bulletin headings between messages; zeros may be any length
_EARLIER_BITMAP = 254


@dataclass(frozen=True)
class GribFields:
    """Some fields of one edition."""

    content: Bytes  # the whole file
    edition: int
    at: Ints  # (fields, 8) where each section starts; 0 for one that is absent

    @classmethod
    def of_messages(cls, content: Bytes, starts: Ints) -> Self:
        """In the order of `starts`, which are of one edition. A message may hold several."""
        edition = int(content[starts[0] + 7])
        return cls(content, edition, (_walk_1 if edition == 1 else _walk_2)(content, starts))

    def __len__(self) -> int:
        return len(self.at)

    def take(self, index: Ints) -> "GribFields":
        return GribFields(self.content, self.edition, self.at[index])

    def number(self, section: int, octet: int, length: int = 1) -> Ints:
        return _numbers(self.content, self.at[:, section] + octet - 1, length)

    def lengths(self, section: int) -> Ints:
        return np.where(self.at[:, section], self.number(section, 1, self.edition + 2), 0)

    def reference_times(self) -> Ints:
        """Seconds since 1970."""
        if self.edition == 1:
            year: Ints = 100 * (self.number(IDENTITY, 25) - 1) + self.number(IDENTITY, 13)
        else:
            year = self.number(IDENTITY, 13, 2)
        month, day, hour, minute = (self.number(IDENTITY, 13 + self.edition + i) for i in range(4))
        if ((month < 1) | (month > 12) | (day < 1) | (day > 31) | (hour > 24)).any():
            raise ValueError("a message has no valid date")
        days = (12 * (year - 1970) + month - 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
        return np.asarray((days + day - 1) * 86400 + hour * 3600 + minute * 60)

    def kinds(self) -> Ints:
        """A number that is the same for fields whose headers differ in the date alone."""
        # The decimal scale of GRIB 1 belongs to the packing.
        dated = [12, 13, 14, 15, 16, 24, 26, 27] if self.edition == 1 else [12, 13, 14, 15, 16, 17]
        kind = self.number(START, 7) if self.edition == 2 else np.zeros(len(self), np.int64)
        for section in (IDENTITY, LOCAL, GRID, PRODUCT):
            lengths, own = self.lengths(section), np.zeros(len(self), np.int64)
            for length in np.unique(lengths[lengths > 0]):
                index = np.flatnonzero(lengths == length)
                headers = rows(self.content, self.at[index, section], int(length))
                if section == IDENTITY:
                    headers[:, dated] = 0
                own[index] = own.max() + 1 + alike(headers)
            kind = np.unique(kind * (own.max() + 1) + own, return_inverse=True)[1]
        return kind

    def message(self, index: int) -> bytes:
        """One field as a message of its own."""
        one, start = self.take(np.array([index])), int(self.at[index, START])
        if self.edition == 1:
            return self.content[start : start + _length(self.content.data, start)].tobytes()
        spans = ((int(one.at[0, s]), int(one.lengths(s)[0])) for s in range(IDENTITY, DATA + 1))
        body = b"".join(self.content[at : at + length].tobytes() for at, length in spans)
        heading = self.content[start : start + 8].tobytes() + (len(body) + 20).to_bytes(8)
        return heading + body + b"7777"


def message_starts(content: mmap.mmap) -> Ints:
    """Raises ValueError for bytes that belong to no whole message, as they may be lost data."""
    starts: list[int] = []
    end = 0
    while True:
        start = content.find(b"GRIB", end)
        if start != end:
            gap = content[end : start if start >= 0 else len(content)].strip(b"\0")
            if len(gap) > _LONGEST_GAP or b"7777" in gap or gap in (b"G", b"GR", b"GRI"):
                raise ValueError(f"what follows byte {end:,} is not a message")
            if start < 0:
                return np.array(starts, dtype=np.int64)
        end = start + _length(content, start)
        if end < start + 20 or content[end - 4 : end] != b"7777":
            raise ValueError(f"the message at byte {start:,} is incomplete")
        starts.append(start)


def rows(content: Bytes, starts: Ints, length: int) -> Bytes:
    """(starts, length), a copy."""
    return sliding_window_view(content, length)[starts]


def alike(table: Bytes) -> Ints:
    """A number from 0 for each distinct row."""
    if (table == table[0]).all():
        return np.zeros(len(table), np.int64)
    seen: dict[bytes, int] = {}
    keys = np.ascontiguousarray(table).view(f"V{table.shape[1]}").ravel().tolist()
    return np.array([seen.setdefault(key, len(seen)) for key in keys])


def _length(content: mmap.mmap | memoryview, start: int) -> int:
    head = content[start : start + 16]
    if len(head) < 16 or head[7] not in (1, 2):
        return 0
    if head[7] == 2:
        return int.from_bytes(head[8:])
    length = int.from_bytes(head[4:7])
    if length >= _LARGE:
        data = int(_walk_1(np.frombuffer(content, np.uint8), np.array([start]))[0, DATA])
        if (excess := int.from_bytes(content[data : data + 3])) < 120:
            return (length - _LARGE) * 120 - excess + 4
    return length


def _numbers(content: Bytes, at: Ints, length: int) -> Ints:
    numbers = content[at].astype(np.int64)
    for offset in range(1, length):
        numbers = numbers << 8 | content[at + offset]
    return numbers


def _walk_1(content: Bytes, starts: Ints) -> Ints:
    at = np.zeros((starts.size, 8), np.int64)
    at[:, START], at[:, IDENTITY] = starts, starts + 8
    flags, place = content[starts + 15], starts + 8 + _numbers(content, starts + 8, 3)
    for section, flag in ((GRID, 128), (BITMAP, 64)):
        at[:, section] = np.where(flags & flag, place, 0)
        place = place + np.where(flags & flag, _numbers(content, place, 3), 0)
    at[:, DATA] = place
    lengths = _numbers(content, starts + 4, 3)
    if ((place + _numbers(content, place, 3) + 4 > starts + lengths) & (lengths < _LARGE)).any():
        raise ValueError("a section runs past the end of its message")
    return at


def _walk_2(content: Bytes, starts: Ints) -> Ints:
    """All messages are walked together, a section at a time."""
    latest = np.zeros((starts.size, 8), np.int64)
    latest[:, START] = starts
    bitmap = np.zeros(starts.size, np.int64)  # the last that each message spelt out
    live, place = np.arange(starts.size), starts + 16
    ends, found, owners = starts + _numbers(content, starts + 8, 8) - 4, [], []
    while live.size:
        length, section = _numbers(content, place, 4), content[place + 4]
        if ((length < 5) | (place + length > ends[live]) | (section < 1) | (section > DATA)).any():
            raise ValueError("a section runs past the end of its message")
        latest[live, section] = place
        said = np.where(section == BITMAP, content[place + 5].astype(int), -1)
        bitmap[live[said == 0]] = place[said == 0]
        again = live[said == _EARLIER_BITMAP]
        latest[again, BITMAP] = bitmap[again]
        owners.append(live[section == DATA])
        found.append(latest[owners[-1]])
        goes_on = place + length < ends[live]
        if (section[~goes_on] != DATA).any():
            raise ValueError("a message ends without its data")
        live, place = live[goes_on], (place + length)[goes_on]
    at = np.concatenate(found)[np.argsort(np.concatenate(owners), kind="stable")]
    if not at[:, [IDENTITY, GRID, PRODUCT, PACKING, BITMAP]].all():
        raise ValueError("a message lacks a section")
    return at
