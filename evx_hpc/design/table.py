"""The design table: every number that is given for some positions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from threadpoolctl import threadpool_limits

from evx_hpc.arrays import Floats, Ints
from evx_hpc.design.asking import Words, request_of
from evx_hpc.design.criteria import directional_criteria
from evx_hpc.design.places import Place, Status, given_position, locate
from evx_hpc.design.remarks import flag_names, notes_on, place_warnings
from evx_hpc.errors import InputError
from evx_hpc.marginal.associated import period_regression
from evx_hpc.marginal.ensemble import Ensemble
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.quality import Quality, general_warnings
from evx_hpc.marginal.return_values import Request, return_values
from evx_hpc.marginal.uncertainty import Uncertainty
from evx_hpc.store.stored_model import StoredModel
from evx_hpc.storms.peaks import Response

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, str | float | None]
PERIOD_COLUMNS = ("tp_median", "tp_p05", "tp_p95")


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

    @classmethod
    def of(
        cls,
        stored: StoredModel,
        places: Sequence[Place],
        request: Request,
        warnings: Sequence[str] = (),
    ) -> Self:
        """`warnings` are any about the question itself."""
        at_sea = [place.location for place in places if place.status is Status.OK]
        # With no place at sea, any location serves to settle which columns there are.
        locations = np.unique(at_sea or [places[0].location])
        model = stored.model.focused_on(locations)
        uncertainty = Uncertainty.of(model, stored.config)
        sites = list(_site_tables(model, request, uncertainty.ensemble, locations, places))
        notes = notes_on(model, request, sites[0].columns, uncertainty.statement)
        warnings = [*warnings, *general_warnings(model), *uncertainty.warnings]
        return cls(request, model.peaks.response, sites, notes, warnings)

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
) -> "pd.DataFrame":
    """The rows of `query --format csv` for one position. `attrs` has the notes and warnings."""
    import pandas as pd

    model, source = stored.fitted, "the model"
    request = request_of(stored, source, periods, sectors, seasons)
    place = locate(model.peaks.sites, model.observed, given_position(lon, lat), source)
    if place.status is not Status.OK:
        raise InputError(f"{place.problem} Ask for that point if it can stand for yours.")
    with threadpool_limits(1):
        table = DesignTable.of(stored, [place], request)
    numbers = ["period", *table.sites[0].columns, *_about(place).keys() - {"status"}]
    frame = pd.DataFrame(table.rows()).astype(dict.fromkeys(numbers, float))
    frame.attrs = {"notes": table.notes, "warnings": [*table.sites[0].warnings, *table.warnings]}
    return frame


def _site_tables(
    model: FittedModel,
    request: Request,
    ensemble: Ensemble | None,
    locations: Ints,
    places: Sequence[Place],
) -> Iterator[SiteTable]:
    values = return_values(model, request, ensemble, chosen=locations)
    regression = period_regression(model, locations)

    def with_periods(prefix: str, height: Floats) -> dict[str, Floats]:
        if regression is None:
            return {}
        periods = regression.at(height)
        return {prefix + name: periods[..., index] for index, name in enumerate(PERIOD_COLUMNS)}

    columns = {"return_level": values.level}
    if values.bounds is not None:
        columns["return_level_lower"], columns["return_level_upper"] = np.moveaxis(
            values.bounds, -1, 0
        )
    columns |= with_periods("", values.level)
    if criteria := directional_criteria(model, request, locations):
        columns |= {"directional_level": criteria.level, "directional_period": criteria.period}
        columns |= with_periods("directional_", criteria.level)

    blank = dict.fromkeys(columns, np.full(values.level.shape[1:], np.nan))
    for place in places:
        if place.status is not Status.OK:
            no_data = np.full(values.set_quality.shape[1:], Quality.NO_DATA.value)
            yield SiteTable(place, blank, None, no_data, (place.problem,))
            continue
        row = np.searchsorted(locations, place.location)
        slope = float(regression.slope[row]) if regression else None
        warnings = place_warnings(model, int(values.concerns[row]), slope)
        own = {name: column[row] for name, column in columns.items()}
        yield SiteTable(place, own, values.exceedances[row], values.set_quality[row], warnings)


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
