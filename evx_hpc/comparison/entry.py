"""One of the models compared, with its return values."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from evx_hpc.arrays import Bools, Floats
from evx_hpc.errors import InputError
from evx_hpc.marginal.description import covariates_in_words, form_in_words, threshold_in_words
from evx_hpc.marginal.ensemble import SIDES
from evx_hpc.marginal.model import FittedModel
from evx_hpc.pipeline.folder import Folder, is_current
from evx_hpc.pipeline.results import Results, load
from evx_hpc.store.model_file import read_model
from evx_hpc.store.stored_model import StoredModel
from evx_hpc.tasks import Mapper
from evx_hpc.text import visible


@dataclass(frozen=True)
class Entry:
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
        flags: Bools = self._by_location(self.values["set_quality"].sel(_whole_but(split))) != 0
        return flags

    def _with_limits(self, name: str, **chosen: float | str | list[float]) -> Floats:
        """The limits are NaN without resamples."""
        values = self.values.sel(chosen)
        blank = values[name] * np.nan
        return np.array([self._by_location(values.get(name + side, blank)) for side in SIDES])

    def _by_location(self, variable: xr.DataArray) -> Floats:
        leading = variable.ndim - len(self.model.peaks.sites.dimensions)
        return variable.to_numpy().reshape(*variable.shape[:leading], -1).astype(float)

    @property
    def description(self) -> str:
        model = self.model
        threshold = threshold_in_words(model, self.stored.config.threshold.value)
        sentences = [
            f"Covariates: {covariates_in_words(model.domain)}.",
            *form_in_words(model),
            f"Threshold {threshold}.",
            f"Bias correction: {self.values.attrs['bias_correction']}.",
            f"Resamples: {self.values.attrs.get('resamples', 'none')}.",
        ]
        return " ".join(sentences)

    @property
    def warnings(self) -> list[str]:
        return [visible(line) for line in self.values.attrs.get("warnings", "").splitlines()]


def open_entries(paths: Sequence[Path], periods: Sequence[float], mapper: Mapper) -> list[Entry]:
    """With no `periods`, those of the first model."""
    files = [path / "model.h5" if path.is_dir() else path for path in paths]
    models = [read_model(file) for file in files]
    labels = _labels(files)
    first = models[0].fitted.peaks.response
    for file, stored in zip(files, models, strict=True):
        own = stored.fitted.peaks.response
        if own.units and first.units and own.units != first.units:
            raise InputError(
                f"{file}: is of {own.long_name} in {own.units}, but {files[0]} is of "
                f"{first.long_name} in {first.units}. Compare models of the same quantity."
            )
    wanted = sorted(set(periods or models[0].config.return_values.periods))
    return [
        Entry(label, stored, _values(stored, Folder(file.parent), wanted, mapper))
        for label, file, stored in zip(labels, files, models, strict=True)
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
