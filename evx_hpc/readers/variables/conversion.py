"""From a file's numbers to ours: metres, degrees 'from', NaN where missing."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from evx_hpc.arrays import Bools, Floats
from evx_hpc.config import Data
from evx_hpc.data.peaks import Response
from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.packing import ANY_VALUE
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.variables.components import NORTH, PERHAPS_COMPONENT, component_error
from evx_hpc.readers.variables.directions import convention_of
from evx_hpc.readers.variables.names import WAVE_HEIGHT, Label

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767]
_CODES = np.array([*_NINES, 65535, -9, -9.9, -9.99, -32768, *(-code for code in _NINES)])
_FILL = 1e19  # 1e20, netCDF's 9.97e36 and the like

_HIGHEST_SEA = 35.0  # metres; above any significant wave height measured or hindcast
_ENOUGH_TO_JUDGE = 20  # values, before their range says anything about their unit
_MOST_CODES = 3  # on one side of a wave height's range; more values there are not codes
_OVERSHOOT = 0.5  # degrees by which packed angles may leave their range

_Place = Callable[[int], str]
"""Where the value with this flat index is, in the user's terms."""


@dataclass(frozen=True)
class Conversion:
    """What to do with one variable. It is settled once, so every part is treated alike."""

    role: str
    about: Response
    codes: list[float]  # that mean 'missing', the largest first
    limits: tuple[float, float] = ANY_VALUE  # the file's own valid range, in its units
    factor: float = 1.0
    convention: str = "from"  # of a direction, in the file
    valid: list[float] | None = None
    possible: tuple[float, float] = (-np.inf, np.inf)
    problem: str = ""  # what a value is that is not possible
    is_height: bool = False
    codes_below: float = -np.inf  # any value under this, in the file's units, is a code

    def apply(self, values: Floats, messages: Messages, place: _Place, slack: float = 0) -> None:
        """Convert in place. The range is checked first, as most data need no other pass."""
        low, high = self.mask_missing(values, messages, slack)
        if self.factor != 1:
            values *= self.factor
            if self.role != "response":  # so that an angle on the edge of a bin stays there
                np.round(values, 9 if values.itemsize == 8 else 3, out=values)
            low, high = extremes(values)
        if self.is_height and low < (near := 1.01 * slack * self.factor):
            values[np.abs(values) <= near] = 0  # packing moves the zeros of land
            low, high = extremes(values)
        if self.valid and (low < self.valid[0] or high > self.valid[1]):
            count = _blank(values, (values < self.valid[0]) | (values > self.valid[1]))
            messages.note(self._took("values outside data.valid_range"), count)
            low, high = extremes(values)
        if np.isinf([low, high]).any():
            self._refuse(values, np.isinf(values), "is not finite", place)
        if low < self.possible[0] or high > self.possible[1]:
            wrong = (values < self.possible[0]) | (values > self.possible[1])
            self._refuse(values, wrong, self.problem, place)
        if self.is_height and high > _HIGHEST_SEA and self.about.units in ("", "m"):
            messages.warn(
                f"'{self.about.name}' is above {_HIGHEST_SEA:g} ({{count}} of its values), too "
                "high for a wave height in metres; set data.valid_range to leave out bad values, "
                "or state its units, as in 'hs (cm)'.",
                int(np.count_nonzero(values > _HIGHEST_SEA)),
            )
        if self.role == "direction":
            if self.convention == "cartesian":
                np.subtract(270, values, out=values)
                low, high = 270 - high, 270 - low
            _into_circle(values, low, high, 180 * (self.convention == "to"))

    def mask_missing(self, values: Floats, messages: Messages, slack: float) -> tuple[float, float]:
        """Blank fills, codes and what the file calls invalid. Returns the range of the rest."""
        low, high = extremes(values)
        if max(-low, high) > _FILL:
            fills = (np.abs(values) > _FILL) & np.isfinite(values)
            if fills.any():
                first = values.flat[int(np.argmax(fills))]
                messages.note(self._took(f"{first:g}"), _blank(values, fills))
            low, high = extremes(values)
        for code in self.codes:
            near = code_tolerance(code, slack)
            if low - near <= code <= high + near:
                count = _blank(values, (values >= code - near) & (values <= code + near))
                messages.note(self._took(f"{code:g}"), count)
                low, high = extremes(values) if count else (low, high)
        if low < self.codes_below:
            count = _blank(values, (values < self.codes_below) & np.isfinite(values))
            messages.note(self._took(f"values below {self.codes_below:g}"), count)
            low, high = extremes(values)
        if low < self.limits[0] or high > self.limits[1]:
            count = _blank(values, (values < self.limits[0]) | (values > self.limits[1]))
            what = "values outside the file's valid range, {:.4g} to {:.4g},".format(*self.limits)
            remedy = "set data.valid_range" if self.role == "response" else "correct that range"
            messages.warn(f"{self._took(what)} If they are real, {remedy}.", count)
            low, high = extremes(values)
        return low, high

    def _took(self, what: str) -> str:
        return f"Took {what} in '{self.about.name}' as missing ({{count}} of its values)."

    def _refuse(self, values: Floats, wrong: Bools, problem: str, place: _Place) -> None:
        index = int(np.argmax(wrong))
        setting = ", or set data.valid_range" if self.role == "response" else ""
        raise InputError(
            f"{place(index)}: {values.flat[index]:g} {problem}. Correct it, or leave it blank "
            f"(NaN) if it is unknown{setting}."
        )


def conversion_for(
    role: str,
    label: Label,
    sample: Floats,
    file: str,
    data: Data,
    messages: Messages,
    slack: float = 0,
) -> Conversion:
    """Judged by what the file says and by `sample`, which is all or some of the raw values."""
    is_angle = role in ("direction", "season") or parse_unit(label.units).is_degrees
    is_angle = is_angle or "dir" in label.key
    codes = missing_codes(sample, possible_up_to=360 * is_angle, slack=slack)
    about = Response(label.name, label.long_name or label.key, label.units)
    limits = ANY_VALUE if role == "response" and data.valid_range else label.limits
    plain = Conversion(role, about, codes, limits)
    if label.speed or role.startswith(NORTH):
        return _component(replace(plain, limits=label.limits), label, sample, slack)
    # What is left of the sample without its codes tells whether the units are plausible.
    known = sample.copy()
    plain.mask_missing(known, Messages(), slack)
    if role == "response":
        # Where the name leaves a doubt, a value below zero settles it.
        if PERHAPS_COMPONENT.fullmatch(label.key) and (known < 0).any():
            raise component_error(label, file)
        _check_remarked_units(label, file, messages)
        return _response(plain, label, known, data, messages)
    if role == "direction":
        plain = replace(plain, convention=convention_of(label, data.direction, file, messages))
    if role in ("direction", "season"):
        return _angle(plain, label, known, messages)
    return plain


def missing_codes(values: Floats, *, possible_up_to: float = 0, slack: float = 0) -> list[float]:
    """The codes that mean 'missing' in a variable with these values, the largest first.

    A code counts only where it stands apart from the variable's other values: 99 is missing among
    wave heights, but not in rainfall that reaches 120. Nothing from 0 to `possible_up_to` is one.
    Packing may have moved a value by up to `slack`.
    """
    suspect = (values > 98) | (values < -8)
    distinct, counts = np.unique(values[suspect], return_counts=True)
    ordinary = np.abs(distinct) < _FILL
    seen = np.zeros(_CODES.size)
    for index, code in enumerate(_CODES):
        near = np.abs(distinct - code) <= code_tolerance(code, slack)
        seen[index] = counts[near].sum()
        ordinary &= ~near
    others = np.r_[0, distinct[ordinary], *extremes(values[~suspect])]
    low, high = extremes(others)
    # A record that happens to be 99 is close to the runner-up, and does not happen three times.
    margin = np.where((seen >= 3) | ((_CODES > 0) & (possible_up_to > 0)), 1.0, 1.5)
    missing = np.maximum(margin * high, possible_up_to) < _CODES
    missing |= margin * low > _CODES
    return sorted(_CODES[missing].tolist(), key=abs, reverse=True)


def code_tolerance(code: float, slack: float) -> float:
    """How far from a code its stored value may be."""
    return 1e-6 * abs(code) + slack


def extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest value, or NaN if there is none."""
    low = np.fmin.reduce(values, axis=None, initial=np.nan)
    return float(low), float(np.fmax.reduce(values, axis=None, initial=np.nan))


def _component(plain: Conversion, label: Label, sample: Floats, slack: float) -> Conversion:
    """A component passes through -9.9 in any gale, so a small code must be seen to be one."""
    codes = [
        code
        for code in plain.codes
        if abs(code) > 100 or (np.abs(sample - code) <= code_tolerance(code, slack)).any()
    ]
    if not label.speed:
        return replace(plain, codes=codes)
    return replace(
        plain, codes=codes, about=Response(label.speed.name, label.speed.long_name, label.units)
    )


def _check_remarked_units(label: Label, file: str, messages: Messages) -> None:
    if len({parse_unit(units).name or units for units in label.remarked_units}) > 1:
        raise InputError(
            f"{file}: its comments give '{label.name}' in {' and in '.join(label.remarked_units)}. "
            f"State its units, as in '{label.name} ({label.units})'."
        )
    if label.remarked_units and parse_unit(label.units).name != "m":
        messages.warn(f"Took '{label.name}' to be in {label.units}, as a title or comment says.")


def _response(
    plain: Conversion, label: Label, known: Floats, data: Data, messages: Messages
) -> Conversion:
    is_height, unit = WAVE_HEIGHT.covers(label), parse_unit(label.units)
    size = unit.metres_of_height if is_height else unit.metres
    if size and size != 1:
        messages.note(f"Converted '{label.name}' from {label.units} to metres.")
    about = replace(plain.about, units="m" if size else label.units)
    plain = replace(plain, about=about, factor=size or 1.0, valid=data.valid_range)
    if not is_height:
        return plain
    if data.valid_range:
        known = known[known <= data.valid_range[1]]
    else:
        plain = _with_unfamiliar_codes(plain, known)
    is_too_high = (known > _HIGHEST_SEA).any() and not _far_above(known, _HIGHEST_SEA)
    about = Response(label.name, units=about.units or ("" if is_too_high else "m"))
    problem = "is not a wave height"
    return replace(plain, about=about, is_height=True, possible=(0, np.inf), problem=problem)


def _with_unfamiliar_codes(height: Conversion, known: Floats) -> Conversion:
    """A value that no sea has is a code if it repeats, or is too far below 0 to be a slip of sign.

    Many different negative values are no codes, but a sign of the wrong variable.
    """
    negative, counts = np.unique(known[known < 0], return_counts=True)
    high = _far_above(known, _HIGHEST_SEA / height.factor)
    codes = [value for value, count in high.items() if count >= 3]
    if negative.size <= _MOST_CODES:
        codes += negative[(counts >= 3) & (negative <= -1)].tolist()
        height = replace(height, codes_below=-_HIGHEST_SEA)
    return replace(height, codes=[*height.codes, *codes])


def _far_above(known: Floats, highest: float) -> dict[float, int]:
    """The values over `highest`, with their counts, if they are few and far from all the rest."""
    high, counts = np.unique(known[known > highest], return_counts=True)
    if not 0 < high.size <= _MOST_CODES:
        return {}
    rest = np.unique(known[(known > 0) & (known <= highest)])
    if rest.size < _ENOUGH_TO_JUDGE or high[0] < 2 * rest[-1]:
        return {}
    return dict(zip(high.tolist(), counts.tolist(), strict=True))


def _angle(plain: Conversion, label: Label, known: Floats, messages: Messages) -> Conversion:
    if parse_unit(label.units).is_radians:
        messages.note(f"Converted '{label.name}' from radians to degrees.")
        plain = replace(plain, factor=180 / np.pi)
    highest = plain.factor * extremes(known)[1] if (known > 0).sum() >= _ENOUGH_TO_JUDGE else 360
    if plain.role == "season":
        if highest <= 12:
            messages.warn(
                f"'{label.name}' stays below 12, so every peak falls in early January; season "
                "must run from 0 to 360 over the year."
            )
        problem = "is not a season, which runs from 0 to 360"
        return replace(plain, possible=(-_OVERSHOOT, 360 + _OVERSHOOT), problem=problem)
    if highest <= 2 * np.pi + 0.01:
        messages.warn(
            f"'{label.name}' stays below 6.3 but was read as degrees; if it is in radians, "
            "give it the units 'rad'."
        )
    return replace(
        plain,
        possible=(-360 - _OVERSHOOT, 360 + _OVERSHOOT),
        problem="is not a direction in degrees",
    )


def _into_circle(degrees: Floats, low: float, high: float, turn: float) -> None:
    """Turn, and bring into [0, 360]. A remainder would cost more than reading the file."""
    circle = degrees.dtype.type(360)
    if turn:
        degrees += turn
    if high + turn > 360:
        degrees -= circle * (degrees > 360)
    for below in (0, -360):
        if low + turn < below:
            degrees += circle * (degrees < 0)


def _blank(values: Floats, where: Bools) -> int:
    np.copyto(values, np.nan, where=where)
    return int(np.count_nonzero(where))
