"""Quality flags: which variables hold them, what they mean, and the values that they rule out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evx_hpc.arrays import Bools, Floats
from evx_hpc.config import Data
from evx_hpc.readers.formats.cells import distinct_cells
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.variables.matching import comparable
from evx_hpc.readers.variables.names import FLAG_WORD, Label, labels_called, subject_of

_BAD = re.compile(r"bad|fail|suspect|question|doubt|missing|invalid|erron|reject|not.?(good|ok)")
_GOOD = re.compile(r"good|pass|\bok\b|valid|accept")
# Data that nobody has checked are not thereby bad, and may be a whole record.
_UNJUDGED = re.compile(r"no.?(qc|quality)|(not.?|un)(evaluated|checked|assessed)|unknown|changed")
# QARTOD, OceanSITES, Copernicus and SeaDataNet agree on these, and differ on the other digits.
_USUALLY_GOOD = ("1", "2", "good", "pass", "ok")
_USUALLY_BAD = ("3", "4", "9", "bad", "fail", "suspect", "questionable", "missing")
_OF_WAVES = ("wave_quality_control", "waveflagprimary")  # IMOS and CDIP


@dataclass(frozen=True)
class Flags:
    """One variable of flags. A blank flag rules nothing out."""

    name: str
    of: str  # the variable that they judge
    good: tuple[str, ...]
    bad: tuple[str, ...] | None  # None: every other flag
    reason: str
    is_assumed: bool = False

    def apply(self, values: Floats, flags: NDArray[Any], messages: Messages) -> None:
        """Blank `values` in place."""
        if flags.dtype.kind in "OSU":
            cells, codes = distinct_cells(flags)
            marks = np.array([comparable(cell) if cell else np.nan for cell in cells], dtype=object)
            given = np.array(list(map(bool, cells)))[codes].reshape(flags.shape)

            def among(listed: Sequence[str]) -> Bools:
                wanted = set(map(comparable, listed))
                return np.array([mark in wanted for mark in marks])[codes].reshape(flags.shape)
        else:
            given = ~np.isnan(flags)

            def among(listed: Sequence[str]) -> Bools:
                return np.isin(flags, [v for v in map(comparable, listed) if isinstance(v, float)])

        other = given & ~among(self.good) & ~np.isnan(values)
        bad = other if self.bad is None else other & among(self.bad)
        np.copyto(values, np.nan, where=bad)
        (messages.warn if self.is_assumed else messages.note)(
            f"Took values of '{self.of}' as missing where '{self.name}' does not mark them as good "
            f"({{count}} of them), {self.reason}.",
            int(np.count_nonzero(bad)),
        )
        messages.warn(
            f"Kept values of '{self.of}' whose flag in '{self.name}' has no known meaning "
            "({count} of them); list the good flags in data.good_flags.",
            int(np.count_nonzero(other & ~bad)),
        )


def flags_of(label: Label, labels: Sequence[Label], data: Data, *, leads: bool) -> list[Flags]:
    """Those of a variable. One that `leads`, the response, also has those of whole rows."""
    if [flag.lower() for flag in data.good_flags or []] == ["all"]:
        return []
    found = flag_variables(label, labels, data, leads=leads)
    if not data.good_flags:  # data.select has then said what to do with them
        selected = {one for name in data.select for one in labels_called(list(labels), name)}
        found = [one for one in found if one not in selected]
    return [_meaning(one, label.name, data) for one in found]


def flag_variables(
    label: Label, labels: Sequence[Label], data: Data, *, leads: bool
) -> list[Label]:
    """By the setting, else by CF's ancillary_variables, else by name."""
    fitting = [v for v in labels if v.name != label.name and set(v.dims) <= set(label.dims)]
    if leads and data.variables.flags:
        return labels_called(fitting, data.variables.flags)[:1]
    flags = [v for v in fitting if _judges(v) or (v.is_flag and not v.meanings)]
    if linked := [v for v in flags if v.name in label.ancillary]:
        # QARTOD lists each test beside their sum.
        return [
            v for v in linked if re.search("agg|primary", f"{v.key} {v.standard_name}")
        ] or linked
    key = re.escape(label.key)
    own = [v for v in flags if re.fullmatch(rf"{key}_?{FLAG_WORD}|{FLAG_WORD}_?{key}", v.key)]
    general = [v for v in flags if re.fullmatch(FLAG_WORD, v.key)]
    if len(own) > 1 or (not own and len(general) > 1):  # each column is followed by its flags
        names = [v.name for v in labels]
        after = [v for v in own or general if names.index(v.name) == names.index(label.name) + 1]
        if after:
            return after
    if own or not leads:
        return own[:1]
    return general[:1] or [v for v in flags if v.key in _OF_WAVES and subject_of(label) == "wave"]


def _judges(label: Label) -> bool:
    """Unlike the flags that name a sensor or a mode of processing."""
    return any(_BAD.search(meaning) for _, meaning in label.meanings)


def _meaning(flags: Label, of: str, data: Data) -> Flags:
    if data.good_flags:
        return Flags(flags.name, of, tuple(data.good_flags), None, "by data.good_flags")
    if not flags.meanings:
        reason = "taking 3, 4 and 9 as bad, as QARTOD does; if that is wrong, set data.good_flags"
        return Flags(flags.name, of, _USUALLY_GOOD, _USUALLY_BAD, reason, is_assumed=True)
    usable = {value: meaning for value, meaning in flags.meanings if not _BAD.search(meaning)}
    if any(map(_GOOD.search, usable.values())):
        usable = {
            v: text for v, text in usable.items() if _GOOD.search(text) or _UNJUDGED.search(text)
        }
    bad = tuple(value for value, _ in flags.meanings if value not in usable)
    return Flags(flags.name, of, tuple(usable), bad, "by its flag_meanings")
