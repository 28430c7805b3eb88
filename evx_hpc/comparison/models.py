"""The models compared, with their return levels and held-out scores beside those of the first."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from evx_hpc.arrays import Bools, Floats, Ints, median_of_known
from evx_hpc.data.sites import same_sites
from evx_hpc.design.places import PlaceStatus, Position, locate
from evx_hpc.diagnostics.annual_maxima import SecondOpinion
from evx_hpc.diagnostics.held_out import MOST_LOCATIONS, HeldOutSetting, same_storms, storm_scores
from evx_hpc.errors import InputError
from evx_hpc.marginal.description import covariates_in_words, form_in_words, threshold_in_words
from evx_hpc.marginal.intervals.ensemble import SIDES
from evx_hpc.marginal.model import FittedModel
from evx_hpc.pipeline.folder import Folder, is_current
from evx_hpc.pipeline.results import Results, load
from evx_hpc.report.pages import by_location, climate_of
from evx_hpc.store.model_file import StoredModel, read_model
from evx_hpc.tasks import Mapper
from evx_hpc.text import visible


@dataclass(frozen=True)
class ComparedModel:
    label: str
    stored: StoredModel
    values: xr.Dataset  # as return_values.nc, for the periods compared

    @property
    def model(self) -> FittedModel:
        return self.stored.fitted

    @property
    def periods(self) -> list[float]:
        return [float(period) for period in self.values["period"]]

    def levels(self, period: float, split: str = "") -> Floats:
        """(3, locations) with their limits; or (3, sets, locations) by "sector" or "season"."""
        return self._with_limits("return_level", period=period, **_whole_but(split))

    def curve(self, periods: list[float]) -> Floats:
        """(3, periods, locations), for any that are compared or are on the return-level curve."""
        return self._with_limits("return_curve", curve_period=periods)

    def flagged(self, split: str = "") -> Bools:
        """(locations,) or (sets, locations): where the levels are not for design."""
        return by_location(self.values["set_quality"].sel(_whole_but(split)) != 0)

    def _with_limits(self, name: str, **chosen: float | str | list[float]) -> Floats:
        """The limits are NaN without resamples."""
        values = self.values.sel(chosen)
        blank = values[name] * np.nan
        return np.array([by_location(values.get(name + side, blank)) for side in SIDES], float)

    @property
    def description(self) -> str:
        model = self.model
        threshold = threshold_in_words(model, self.stored.config.threshold.value)
        sentences = [
            f"Covariates: {covariates_in_words(model.domain)}.",
            *form_in_words(model),
            f"Threshold {threshold}.",
            *([self.values.attrs["climate"]] if model.trend else []),
            f"Bias correction: {self.values.attrs['bias_correction']}.",
            f"Resamples: {self.values.attrs.get('resamples', 'none')}.",
        ]
        return " ".join(sentences)

    @property
    def warnings(self) -> list[str]:
        return [visible(line) for line in self.values.attrs.get("warnings", "").splitlines()]


def open_models(
    paths: Sequence[Path], periods: Sequence[float], mapper: Mapper
) -> list[ComparedModel]:
    """With no `periods`, those of the first model."""
    files = [path / "model.h5" if path.is_dir() else path for path in paths]
    stored_models = [read_model(file) for file in files]
    labels = _labels(files)
    first = stored_models[0].fitted.peaks.response
    for file, stored in zip(files, stored_models, strict=True):
        own = stored.fitted.peaks.response
        if own.units and first.units and own.units != first.units:
            raise InputError(
                f"{file}: is of {own.long_name} in {own.units}, but {files[0]} is of "
                f"{first.long_name} in {first.units}. Compare models of the same quantity."
            )
    wanted = sorted(set(periods or stored_models[0].config.return_values.periods))
    return [
        ComparedModel(label, stored, _values(stored, Folder(file.parent), wanted, mapper))
        for label, file, stored in zip(labels, files, stored_models, strict=True)
    ]


def _whole_but(split: str) -> dict[str, str]:
    return {name: "all" for name in ("sector", "season") if name != split}


def _values(
    stored: StoredModel, folder: Folder, periods: list[float], mapper: Mapper
) -> xr.Dataset:
    results, settings = Results(stored), stored.config.return_values
    at_hand = set(periods) <= set(settings.periods)
    if at_hand and is_current(folder.return_values, results.return_values_key):
        return load(folder.return_values).sel(period=periods)
    return results.return_values(mapper, settings.model_copy(update={"periods": periods}))


def _labels(files: Sequence[Path]) -> list[str]:
    """Each folder's name, with as many of its parents as it takes to tell them apart."""
    whole = [Path(os.path.abspath(file)) for file in files]  # noqa: PTH100  (a link keeps its name)
    parts = [(file.parent if file.name == "model.h5" else file).parts for file in whole]
    for file, own in zip(files, parts, strict=True):
        if parts.count(own) > 1:
            raise InputError(f"{file}: is given twice. Name each results folder once.")
    labels = []
    for own in parts:
        depth = next(
            n for n in range(1, len(own) + 1) if sum(each[-n:] == own[-n:] for each in parts) == 1
        )
        labels.append(visible(str(Path(*own[-depth:]))))
    return labels


class LevelRow(NamedTuple):
    """At one location, or the median over many; NaN where there is none. These are CSV columns."""

    model: str
    period: float
    return_level: float
    return_level_lower: float
    return_level_upper: float
    interval_width: float  # % of the level
    difference: float  # % of the first model's level
    largest_difference: float  # of those at single locations
    locations: int
    flagged_locations: int


def location_of(compared: ComparedModel, position: Position) -> int:
    """The location that stands for a position. A site whose own is unknown stands for any."""
    sites, sea = compared.model.peaks.sites, compared.model.observed
    if sea.size == 1 and np.isnan(sites.lon + sites.lat + position.lon).any():
        return int(sea[0])
    place = locate(sites, sea, position, compared.label)
    if place.status is not PlaceStatus.OK:
        raise InputError(f"{compared.label}: {place.problem} Give a position that every model has.")
    return place.location


def same_locations(one: ComparedModel, other: ComparedModel) -> bool:
    return same_sites(one.model.peaks.sites, other.model.peaks.sites)


def second_opinion(compared: ComparedModel, position: Position) -> list[tuple[float, float, float]]:
    """Each period, with the level of a GEV fitted to annual maxima and its difference in %.

    With no position, they are medians over some of the locations. Only a series has any.
    """
    model, periods = compared.model.in_climate(climate_of(compared.values)), compared.periods
    locations = model.observed[:: 1 + model.observed.size // MOST_LOCATIONS]
    if not math.isnan(position.lon):
        locations = np.array([location_of(compared, position)])
    if not (opinion := SecondOpinion.of(model, locations)):
        return []
    return [
        (
            period,
            median_of_known(level),
            median_of_known(_percent(level, compared.levels(period)[0, locations]) - 100),
        )
        for period, level in zip(periods, opinion.levels(periods).T, strict=True)
    ]


def level_rows(models: Sequence[ComparedModel], position: Position) -> list[LevelRow]:
    """By period, then by model. With no position, over each model's observed locations."""
    if math.isnan(position.lon):
        places = [compared.model.observed for compared in models]
    else:
        places = [np.array([location_of(compared, position)]) for compared in models]
    first, rows = models[0], []
    for period in first.periods:
        reference = first.levels(period)[0]
        for compared, at in zip(models, places, strict=True):
            if at.size == places[0].size == 1:
                rows.append(_row(compared, period, at, reference[places[0]]))
            elif same_locations(compared, first):
                rows.append(_row(compared, period, at, reference[at]))
            else:
                rows.append(_row(compared, period, at, np.full(at.size, np.nan)))
    return rows


def _row(compared: ComparedModel, period: float, locations: Ints, reference: Floats) -> LevelRow:
    level, lower, upper = compared.levels(period)[:, locations]
    change = _percent(level, reference) - 100
    return LevelRow(
        model=compared.label,
        period=period,
        return_level=median_of_known(level),
        return_level_lower=median_of_known(lower),
        return_level_upper=median_of_known(upper),
        interval_width=median_of_known(_percent(upper - lower, level)),
        difference=median_of_known(change),
        largest_difference=float(change[np.nan_to_num(abs(change), nan=-1).argmax()]),
        locations=locations.size,
        flagged_locations=int(compared.flagged()[locations].sum()),
    )


def _percent(part: Floats, whole: Floats) -> Floats:
    percent: Floats = 100 * part / np.where(whole > 0, whole, np.nan)
    return percent


@dataclass(frozen=True)
class Score:
    """In the units of the peaks. Lower is better."""

    value: float
    behind: float  # the best model's
    error: float  # the standard error of `behind`, with the storm as the unit

    @property
    def clearly_behind(self) -> bool:
        return self.behind > 2 * self.error > 0


@dataclass(frozen=True)
class Scores:
    setting: HeldOutSetting | None  # None if no models could be scored together
    by_model: dict[str, dict[str, Score]]  # by label, then by split
    left_out: dict[str, str]  # why, by label


def scores_of(models: Sequence[ComparedModel], mapper: Mapper) -> Scores:
    """Among the largest group of models with the same storms; the first such, if there are two."""
    left_out = {each.label: "its fit failed" for each in models if each.model.failures}
    sound = [compared for compared in models if not compared.model.failures]
    groups = [[e for e in sound if same_storms(e.model.peaks, one.model.peaks)] for one in sound]
    group = max(groups, key=len, default=[])
    if len(group) < min(len(models), 2):
        return Scores(None, {}, left_out | {e.label: "no other fit has its storms" for e in sound})
    labels = {compared.label for compared in group}
    why = f"its storms are not those of {group[0].label}"
    left_out |= {compared.label: why for compared in sound if compared.label not in labels}

    setting, parts = HeldOutSetting.among([compared.model for compared in group]), {}
    for each in group:
        if found := storm_scores(each.model, each.stored.config.threshold.value, setting, mapper):
            parts[each.label] = found
        else:
            left_out[each.label] = "it could not be fitted without some of the storms"
    by_model = {
        label: {
            split: _beside(own[split], min((each[split] for each in parts.values()), key=np.sum))
            for split in own
        }
        for label, own in parts.items()
    }
    return Scores(setting if parts else None, by_model, left_out)


def _beside(own: Floats, best: Floats) -> Score:
    gap = own - best
    return Score(float(own.sum()), float(gap.sum()), float(gap.std(ddof=1) * np.sqrt(gap.size)))
