"""The parts of any page: a figure not yet drawn, a table of text, and the line that ends it."""

import base64
import json
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from matplotlib.figure import Figure

from evx_hpc.store.provenance import FORMAT_VERSION, check_version

LONGEST = 1 << 17  # bytes at the end of a page, within which its mark is looked for


@dataclass(frozen=True)
class Chart:
    name: str  # of its file, and in `Model.figure`
    section: str  # the heading that it stands under
    title: str
    caption: str  # how to read it
    size: tuple[float, float]  # inches
    draw: Callable[[Figure], None]


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]  # the first cell names the row
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Mark:
    """The last line of a page, from which a later run can tell whether it is up to date."""

    key: str
    concerns: list[str]  # what the checks that need attention found

    @classmethod
    def of(cls, page: Path) -> Self | None:
        with suppress(OSError, TypeError, KeyError, json.JSONDecodeError), page.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - LONGEST, 0))
            if found := re.search(rb"<!-- evx-hpc ([0-9A-F]+) -->\n\Z", file.read()):
                fields = json.loads(base64.b16decode(found[1]))
                check_version(fields["format_version"], page)
                return cls(fields["key"], fields["concerns"])
        return None

    def line(self) -> str:
        """Encoded, so that no user's text can end the comment."""
        fields = {"format_version": FORMAT_VERSION, "key": self.key, "concerns": self.concerns}
        return f"<!-- evx-hpc {base64.b16encode(json.dumps(fields).encode()).decode()} -->\n"
