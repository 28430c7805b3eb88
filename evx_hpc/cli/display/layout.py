"""Laying out text for a terminal: titled sections, columns and numbers."""

import math
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:  # `query` has no time to import the plotting library
    from evx_hpc.report.pages import Table

WIDTH = 100
MARGIN = 11  # for the title of a section


def section(title: str, sentences: Iterable[str]) -> list[str]:
    width = max(min(shutil.get_terminal_size((WIDTH, 24)).columns, WIDTH) - MARGIN, 30)
    wrapper = textwrap.TextWrapper(width, subsequent_indent="  ", break_long_words=False)
    lines = [line for sentence in sentences for line in wrapper.wrap(sentence)]
    return [titled("" if index else title, line) for index, line in enumerate(lines)]


def titled(title: str, line: str) -> str:
    """A section that is never wrapped, so that its path or command can be pasted."""
    return f"{title:{MARGIN}}{line}"


def warning_sections(warnings: Iterable[str]) -> list[str]:
    return [line for warning in warnings for line in section("Warning", [warning])]


def indented(note: str) -> list[str]:
    return textwrap.wrap(note, WIDTH, initial_indent="  ", subsequent_indent="  ")


def laid_out(table: "Table", most_rows: int | None = None) -> list[str]:
    rows = [table.header, *table.rows[:most_rows]]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
    if hidden := len(table.rows) + 1 - len(rows):
        lines.append(f"  and {hidden} more")
    for note in table.notes:
        lines += indented(note)
    return [*textwrap.wrap(table.title, WIDTH), *map(str.rstrip, lines)]


def column_of(
    title: str, values: Sequence[Sequence[float]], marks: Sequence[str], decimals: int
) -> list[str]:
    """Cells of equal width. Each row of `values` is an estimate, and its limits if it has any."""
    texts = [["-" if math.isnan(x) else f"{x:.{decimals}f}" for x in row] for row in values]
    width = max(9 if len(texts[0]) == 1 else 7, len(title), *(len(row[0]) for row in texts)) + 1
    cells = [f"{title:>{width}} "]
    for (estimate, *limits), mark in zip(texts, marks, strict=True):
        interval = f" ({', '.join(limits)})" if limits else ""
        cells.append(f"{estimate:>{width}}" + (" " if estimate == "-" else mark + interval))
    return [cell.ljust(max(map(len, cells))) for cell in cells]


def side_by_side(labels: list[str], columns: list[list[str]]) -> list[str]:
    """Columns that do not fit go into a further block below."""
    blocks = [labels]
    for column in columns:
        if blocks[-1] is not labels and len(blocks[-1][0] + column[0]) > WIDTH:
            blocks.append(labels)
        blocks[-1] = [line + cell for line, cell in zip(blocks[-1], column, strict=True)]
    return [line.rstrip() for block in blocks for line in ("", *block)][1:]


def rounded(value: float) -> str:
    """Three significant figures, or all those before the point."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def span(values: ArrayLike) -> str:
    low, high = (rounded(end.reduce(np.ravel(values))) for end in (np.fmin, np.fmax))
    return low if low == high else f"{low} to {high}"
