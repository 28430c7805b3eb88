"""The design table: the numbers for some positions, with their notes, as CSV or JSON."""

import csv
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, Self, TextIO

import numpy as np
from threadpoolctl import threadpool_limits

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.peaks import Response
from evx_hpc.design.criteria import directional_criteria, tiling
from evx_hpc.design.figures import DIRECTIONAL, LIMITS, NO_STANDARD, POPULATION, Figure, figures_of
from evx_hpc.design.kept import RANGE, KeptVariables, magnitudes
from evx_hpc.design.places import Place, PlaceStatus, given_position, locate
from evx_hpc.design.request import Words, request_of
from evx_hpc.errors import InputError
from evx_hpc.marginal.description import (
    climate_in_words,
    covariates_in_words,
    form_in_words,
    threshold_in_words,
)
from evx_hpc.marginal.intervals.ensemble import Ensemble, Uncertainty
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.quality import MEANINGS, Quality, general_warnings, meaning_of
from evx_hpc.marginal.return_values.levels import Request, population_levels, return_values
from evx_hpc.marginal.waves.heights import WAVES, peak_periods, waves_in_words
from evx_hpc.marginal.waves.short_term import OF_LARGEST_WAVE
from evx_hpc.store.model_file import StoredModel
from evx_hpc.text import csv_text
from evx_hpc.version import __version__

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, str | float | None]
Sets = list[tuple[int, int]]  # indices of a sector and a season


@dataclass(frozen=True)
class SiteTable:
    place: Place
    columns: dict[str, Floats]  # each (sectors, seasons, periods); NaN where there is no value
    exceedances: Ints | None  # (sectors, seasons); None off the sea
    quality: Ints  # (sectors, seasons)
    warnings: tuple[str, ...]  # about this place


@dataclass(frozen=True)
class DesignTable:
    request: Request
    response: Response
    sites: list[SiteTable]
    notes: list[str]  # how to read the numbers
    warnings: list[str]  # about every place
    figures: dict[str, Figure]  # what the columns are, by the first of each
    origin: list[tuple[str, str]]  # the data and the model, each with a title

    @classmethod
    def of(
        cls,
        stored: StoredModel,
        places: Sequence[Place],
        request: Request,
        warnings: Sequence[str] = (),
    ) -> Self:
        """`warnings` are any about the question itself."""
        at_sea = [place.location for place in places if place.status is PlaceStatus.OK]
        # With no place at sea, any location serves to settle which columns there are.
        locations = np.unique(at_sea or [places[0].location])
        model = stored.model.focused_on(locations)
        uncertainty = Uncertainty.of(model, stored.config)
        sites = list(_site_tables(model, request, uncertainty.ensemble, locations, places))
        notes = _notes_on(model, request, sites[0].columns, uncertainty.statement)
        warnings = [*warnings, *general_warnings(model), *uncertainty.warnings]
        figures, origin = figures_of(model, sites[0].columns), _origin(stored, locations)
        return cls(request, model.peaks.response, sites, notes, warnings, figures, origin)

    def sets(self, combinations: bool) -> Sets:
        """Without `combinations`, sectors are for the whole year and months for all directions."""
        sectors, seasons = range(len(self.request.sectors)), range(len(self.request.seasons))
        return [(i, j) for j in seasons for i in sectors if combinations or not (i and j)]

    def applies(self, figure: Figure, sector: int) -> bool:
        """The whole circle has no directional criteria."""
        return not figure.is_directional or sector in tiling(self.request.sectors)

    def rows(self) -> Iterator[Row]:
        """One for each place, period, sector and season. None stands for no value."""
        periods, sectors, seasons = self.request.periods, self.request.sectors, self.request.seasons
        for site in self.sites:
            about, warnings = _about(site.place), " ".join([*site.warnings, *self.warnings])
            # Through text, so that a number has the digits of single precision and no more.
            columns = {
                name: values.astype(np.float32).astype(str).astype(float)
                for name, values in site.columns.items()
            }
            for period, sector, season in np.ndindex(len(periods), len(sectors), len(seasons)):
                quality, counts = int(site.quality[sector, season]), site.exceedances
                years = periods[period]
                yield {
                    "site": site.place.asked.name,
                    "period": int(years) if years % 1 == 0 else years,
                    "sector": sectors[sector].label,
                    "season": seasons[season].label,
                    **{
                        name: _known(each[sector, season, period]) for name, each in columns.items()
                    },
                    "units": self.response.units,
                    "exceedances": None if counts is None else int(counts[sector, season]),
                    "quality": quality,
                    "flags": flag_names(quality),
                    **about,
                    "warnings": warnings,
                }


def design_frame(
    stored: StoredModel,
    lon: float | None = None,
    lat: float | None = None,
    periods: Words = None,
    sectors: Words = None,
    seasons: Words = None,
    *,
    at: float | None = None,
    life: str | None = None,
) -> "pd.DataFrame":
    """The rows of `query --format csv` for one position. `attrs` has the notes and warnings."""
    import pandas as pd

    model, source = stored.fitted, "the model"
    request = request_of(stored, source, periods, sectors, seasons, at=at, life=life)
    place = locate(model.peaks.sites, model.observed, given_position(lon, lat), source)
    if place.status is not PlaceStatus.OK:
        raise InputError(f"{place.problem} Ask for that point if it can stand for yours.")
    with threadpool_limits(1):
        table = DesignTable.of(stored, [place], request)
    numbers = ["period", *table.sites[0].columns, *_about(place).keys() - {"status"}]
    frame = pd.DataFrame(table.rows()).astype(dict.fromkeys(numbers, float))
    frame.attrs = {"notes": table.notes, "warnings": [*table.sites[0].warnings, *table.warnings]}
    frame.attrs["figures"] = _described(table)
    return frame


def write_csv(table: DesignTable, stream: TextIO) -> None:
    writer, guarded = csv.writer(stream, lineterminator="\n"), cache(csv_text)
    for number, row in enumerate(table.rows()):
        if not number:
            writer.writerow(map(guarded, row))
        writer.writerow(guarded(cell) if isinstance(cell, str) else cell for cell in row.values())


def write_json(table: DesignTable, stream: TextIO) -> None:
    document = {
        "variable": table.response.long_name,
        "units": table.response.units,
        "notes": table.notes,
        "warnings": all_warnings(table),
        "figures": _described(table),
        "rows": list(table.rows()),
    }
    # Escaped, so that a site's name stays text even if the document is pasted into a page.
    print(json.dumps(document, indent=1, allow_nan=False).replace("<", "\\u003c"), file=stream)


def flag_names(quality: int) -> str:
    return " ".join(str(flag.name).lower() for flag in Quality(quality))


def all_warnings(table: DesignTable) -> list[str]:
    """Those about one place open with its name, if it has one."""
    return table.warnings + [
        f"{site.place.asked.name}: {warning}" if site.place.asked.name else warning
        for site in table.sites
        for warning in site.warnings
    ]


def _site_tables(
    model: FittedModel,
    request: Request,
    ensemble: Ensemble | None,
    locations: Ints,
    places: Sequence[Place],
) -> Iterator[SiteTable]:
    values = return_values(model, request, ensemble, chosen=locations)
    kept = KeptVariables.of(model, locations, request.dissipation)

    columns = {"return_level": values.level}
    if values.bounds is not None:
        lower, upper = np.moveaxis(values.bounds, -1, 0)
        columns |= {"return_level_lower": lower, "return_level_upper": upper}
    if names := model.peaks.populations:
        alone = np.moveaxis(
            population_levels(model, request, values.level, chosen=locations), -1, 0
        )
        columns |= {POPULATION + name: level for name, level in zip(names, alone, strict=True)}
    columns |= kept.columns(values.level)
    if values.waves is not None:
        sides = LIMITS[: 1 if values.bounds is None else 3]
        for (kind, name), (side, ending) in product(enumerate(WAVES), enumerate(sides)):
            columns[name + ending] = values.waves[..., kind, side]
        usual = peak_periods(model, locations, values.level)
        regressed = columns.get("tp_median", usual)
        columns["hmax_period"] = OF_LARGEST_WAVE * np.where(np.isnan(regressed), usual, regressed)
    if criteria := directional_criteria(model, request, locations):
        columns |= {DIRECTIONAL + name: each for name, each in criteria.items()}
        columns |= kept.columns(columns["directional_level"], DIRECTIONAL)

    blank = dict.fromkeys(columns, np.full(values.level.shape[1:], np.nan))
    for place in places:
        if place.status is not PlaceStatus.OK:
            no_data = np.full(values.set_quality.shape[1:], Quality.NO_DATA.value)
            yield SiteTable(place, blank, None, no_data, (place.problem,))
            continue
        row = np.searchsorted(locations, place.location)
        flags = int(values.concerns[row])
        warnings = (*(meaning_of(f, model) for f in MEANINGS if flags & f), *kept.warnings[row])
        own = {name: column[row] for name, column in columns.items()}
        yield SiteTable(place, own, values.exceedances[row], values.set_quality[row], warnings)


def _notes_on(
    model: FittedModel, request: Request, columns: Mapping[str, Floats], intervals: str
) -> list[str]:
    notes = [climate_in_words(model.trend, request.climate)] if model.trend else []
    notes += [intervals] if intervals else []
    if any(name.endswith(RANGE[0]) for name in columns):
        notes.append(
            "Periods and other associated values are those at the peak of a storm that reaches "
            "the level, from storms of all directions and seasons. They are not their own extremes."
        )
    notes += filter(None, [waves_in_words(model)])
    notes += [
        f"'{model.peaks.extras[name].about.name}' is taken for a direction, which has no high or "
        "low, so it has no associated values."
        for name in sorted(model.peaks.extras.keys() - magnitudes(model.peaks))
    ]
    if "directional_level" in columns:
        notes.append(
            "The sectors' return levels together are exceeded more often than once in the period. "
            "The directional criteria are raised so that their expected exceedances sum to one."
        )
        if request.dissipation and model.peaks.visits:
            notes[-1] += " One storm can exceed several, so the sum is on the safe side."
    return [*notes, NO_STANDARD]


def _origin(stored: StoredModel, locations: Ints) -> list[tuple[str, str]]:
    model, peaks = stored.fitted, stored.fitted.peaks
    years = peaks.years[locations]
    length = " to ".join(dict.fromkeys(f"{end:.1f}" for end in (years.min(), years.max())))
    return [
        ("Data", f"{peaks.source}: '{peaks.response.name}', observed for {length} years"),
        *(("Reading", note) for note in peaks.notes),
        ("Covariates", covariates_in_words(model.domain)),
        *(("Form", sentence) for sentence in form_in_words(model)),
        ("Threshold", threshold_in_words(model, stored.config.threshold.value)),
        ("Program", f"evx-hpc {__version__}, from the model with key {stored.provenance.key}"),
    ]


def _described(table: DesignTable) -> list[dict[str, object]]:
    return [vars(each) | {"columns": list(each.columns)} for each in table.figures.values()]


def _about(place: Place) -> Row:
    return {
        "status": place.status.value,
        "lon": _known(place.asked.lon),
        "lat": _known(place.asked.lat),
        "model_lon": _known(place.point.lon),
        "model_lat": _known(place.point.lat),
        "distance_km": _known(round(place.distance, 2)),
    }


def _known(value: float | Floats) -> float | None:
    return float(value) if np.isfinite(value) else None
