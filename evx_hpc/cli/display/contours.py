"""Contours as a summary for a terminal, as CSV and as JSON."""

import json
from collections.abc import Iterator

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.cli.display.layout import column_of, section, side_by_side, warning_sections
from evx_hpc.contours.analysis import Contour, Contours
from evx_hpc.text import decimals_for, visible


def summary_lines(found: Contours) -> list[str]:
    record, contours = found.record, found.contours
    place = f" at {record.place}" if record.place else ""
    data = f"{len(record.time):,} states in {record.years:.1f} years{place}."
    lines = section("Data", map(visible, [data, *record.notes]))
    periods, marks = [f"{each.period:.10g}" for each in contours], [" "] * len(contours)
    labels = [f"  {label:{max(5, *map(len, periods))}}" for label in ("years", *periods)]
    for axis, other in ((0, 1), (1, 0)):
        largest = [[line[:, axis].max() for line in _lines(each).values()] for each in contours]
        there = [[c.outline.line[c.outline.line[:, axis].argmax(), other]] for c in contours]
        columns = [
            column_of(title, values, marks, decimals_for(np.ravel(values)))
            for title, values in (("largest", largest), (f"{record.label(other)} there", there))
        ]
        limits = " (95% band)" if contours[0].outline.band else ""
        lines += ["", f"Largest {record.label(axis)}{limits}", *side_by_side(labels, columns)]
    counts = [_counts(each) for each in contours]
    columns = [
        column_of(name.replace("_", " "), [[row[name]] for row in counts], marks, decimals)
        for name, decimals in zip(counts[0], (0, 0, 2, 2), strict=True)
    ]
    lines += ["", "The record against each contour", *side_by_side(labels, columns), ""]
    return lines + section("Method", found.notes) + warning_sections(map(visible, found.warnings))


def csv_lines(found: Contours) -> Iterator[str]:
    yield "period,x,y"
    for each in found.contours:
        yield from (f"{each.period:.10g},{x:.7g},{y:.7g}" for x, y in each.outline.line)


def json_text(found: Contours) -> str:
    record = found.record
    document = {
        "x": vars(record.about[0]),
        "y": vars(record.about[1]),
        "place": record.place,
        "years": record.years,
        "notes": [*found.notes, *record.notes],
        "warnings": found.warnings,
        "contours": [
            {"period": each.period, **_counts(each)}
            | {name: line.tolist() for name, line in _lines(each).items()}
            for each in found.contours
        ],
    }
    # Escaped, so that a variable's name stays text even if the document is pasted into a page.
    return json.dumps(document, allow_nan=False).replace("<", "\\u003c")


def _lines(contour: Contour) -> dict[str, Floats]:
    band = dict(zip(("inner", "outer"), contour.outline.band or (), strict=False))
    return {"line": contour.outline.line} | band


def _counts(contour: Contour) -> dict[str, float]:
    check = contour.check
    return {
        "storms_outside": check.outside.size,
        "calms_outside": check.calms.size,
        "beyond_one_tangent": float(check.beyond.mean()),
        "expected": check.expected,
    }
