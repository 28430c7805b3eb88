"""A comparison as tables of text, for the terminal and the page, and as CSV."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TextIO

import numpy as np

from evx_hpc.comparison.models import (
    ComparedModel,
    LevelRow,
    Score,
    Scores,
    level_rows,
    same_locations,
    scores_of,
    second_opinion,
)
from evx_hpc.design.places import Position
from evx_hpc.diagnostics.held_out import FOLDS
from evx_hpc.report.pages import Table
from evx_hpc.tasks import Mapper
from evx_hpc.text import csv_text, decimals_for, visible

SPLIT_WORDS = {"overall": "overall", "direction": "by sector", "season": "by month"}
SCORE_COLUMNS = {"overall": "score", "direction": "sector_score", "season": "month_score"}


@dataclass(frozen=True)
class Comparison:
    entries: Sequence[ComparedModel]
    position: Position  # NaN for the whole basin
    levels: list[LevelRow]
    scores: Scores

    @classmethod
    def of(cls, models: Sequence[ComparedModel], position: Position, mapper: Mapper) -> Self:
        return cls(models, position, level_rows(models, position), scores_of(models, mapper))

    @property
    def units(self) -> str:
        """With their brackets, to follow a name."""
        units = self.entries[0].model.peaks.response.units
        return f" ({visible(units)})" if units else ""

    @property
    def quantity(self) -> str:
        return visible(self.entries[0].model.peaks.response.long_name)

    @property
    def warnings(self) -> list[str]:
        """One that several models share is given once."""
        holders: dict[str, list[str]] = {}
        for compared in self.entries:
            for warning in compared.warnings:
                holders.setdefault(warning, []).append(compared.label)
        found = [f"{', '.join(labels)}: {warning}" for warning, labels in holders.items()]
        found += [
            f"{label} has no held-out score: {why}." for label, why in self.scores.left_out.items()
        ]
        first = self.entries[0]
        if any(row.locations > 1 for row in self.levels):
            found += [
                f"{compared.label} has other locations than {first.label}, so their medians are "
                "not alike. Give --lon and --lat to compare them at one position."
                for compared in self.entries
                if not same_locations(compared, first)
            ]
        return found


def levels_table(comparison: Comparison) -> Table:
    rows, first = comparison.levels, comparison.entries[0].label
    many = any(row.locations > 1 for row in rows)
    where = ": medians over the locations" if many else ""
    where = where if math.isnan(comparison.position.lon) else f" at {comparison.position}"
    header = ["model", "years", "level", "95% interval", "width", "difference"]
    number = f".{decimals_for([row.return_level for row in rows])}f"
    cells = [
        [
            row.model,
            f"{row.period:.10g}",
            _shown(row.return_level, number) + ("*" if row.flagged_locations else " "),
            "-"
            if math.isnan(row.return_level_upper)
            else f"{_shown(row.return_level_lower, number)} to {row.return_level_upper:{number}}",
            _shown(row.interval_width, ".0f", "%"),
            *(
                "" if row.model == first else _shown(change, "+z.1f", "%")
                for change in [row.difference, row.largest_difference][: 1 + many]
            ),
        ]
        for row in rows
    ]
    notes = [f"The width is a share of the level. Differences are from {first}."]
    if any(row.flagged_locations for row in rows):
        notes.append(f"* Not for design{' at some locations' * many}: see the warnings.")
    title = f"Return levels of {comparison.quantity}{comparison.units}{where}"
    return Table(title, header + ["largest"] * many, cells, notes)


def all_tables(comparison: Comparison) -> list[Table]:
    tables = levels_table(comparison), maxima_table(comparison), scores_table(comparison)
    return [table for table in tables if table]


def maxima_table(comparison: Comparison) -> Table | None:
    first = comparison.entries[0]
    if not (found := second_opinion(first, comparison.position)):
        return None
    number = f".{decimals_for([level for _, level, _ in found])}f"
    rows = [
        [f"{period:.10g}", _shown(level, number), _shown(change, "+z.1f", "%")]
        for period, level, change in found
    ]
    note = (
        f"A GEV by maximum likelihood at each location of {first.label}, and its difference from "
        "that model. It uses one storm a year, and so is far less certain."
    )
    title = f"Second opinion, from the annual maxima{comparison.units}"
    return Table(title, ["years", "level", "difference"], rows, [note])


def scores_table(comparison: Comparison) -> Table | None:
    if not (setting := comparison.scores.setting):
        return None
    by_model = comparison.scores.by_model
    digits = decimals_for([each.value for own in by_model.values() for each in own.values()]) + 1
    header = [word for split in setting.angles for word in (SPLIT_WORDS[split], "behind")]
    rows = [
        [label, *(cell for score in own.values() for cell in _score_cells(score, digits))]
        for label, own in by_model.items()
    ]
    periods = ", ".join(f"{period:g}" for period in setting.periods)
    observed = np.count_nonzero(np.bincount(setting.peaks.location))
    used = setting.locations.size
    places = f", at {used:,} of the {observed:,} locations" if used < observed else ""
    notes = [
        f"Each model is fitted again without each of {FOLDS} groups of storms, and its levels for "
        f"{periods} years are judged on the group left out{places}. Longer periods cannot be "
        "judged from this record.",
        "± is one standard error. ! marks a model that is more than two behind the best.",
    ]
    return Table(
        f"Held-out score{comparison.units}: lower is better", ["model", *header], rows, notes
    )


def write_csv(comparison: Comparison, stream: TextIO) -> None:
    """A row for each period and model. A model's scores are the same in all its rows."""
    scored = [name + end for name in SCORE_COLUMNS.values() for end in ("", "_behind", "_error")]
    writer = csv.DictWriter(stream, [*LevelRow._fields, *scored], lineterminator="\n")
    writer.writeheader()
    for row in comparison.levels:
        numbers = row._asdict()
        label = numbers.pop("model")
        for split, score in comparison.scores.by_model.get(label, {}).items():
            name = SCORE_COLUMNS[split]
            numbers[name] = score.value
            numbers[f"{name}_behind"] = score.behind
            numbers[f"{name}_error"] = score.error
        cells = {name: f"{value:.7g}" for name, value in numbers.items() if not math.isnan(value)}
        writer.writerow({"model": csv_text(label), **cells})


def _score_cells(score: Score, digits: int) -> tuple[str, str]:
    gap = f"{score.behind:.{digits}f} ± {score.error:.{digits}f}" if score.behind else "best"
    return f"{score.value:.{digits}f}", gap + ("!" if score.clearly_behind else " ")


def _shown(value: float, form: str, unit: str = "") -> str:
    return "-" if math.isnan(value) else f"{value:{form}}{unit}"
