"""What the figures share: their words, their choice of locations, and what is computed once."""

import math
from functools import cached_property

import numpy as np
import xarray as xr

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.data.sectors import bin_shares
from evx_hpc.diagnostics.graphical import RankedResiduals
from evx_hpc.diagnostics.verdict import coordinates
from evx_hpc.marginal.description import restrictions_in_words
from evx_hpc.marginal.model import averaged
from evx_hpc.marginal.quality import Quality
from evx_hpc.report.pages import ReportInput, by_location
from evx_hpc.text import visible

PARAMETERS = ("threshold", "rate", "shape", "scale")
POOLED_PEAKS = 16_000  # more locations than hold this many add time, but little information
COMPASS = (8, 1, 2, 7, 0, 3, 6, 5, 4)  # `Domain.sectors` in reading order, with "all" in the middle
BY = {"sectors": "by direction", "months": "by month"}


class FigureContext:
    def __init__(self, inputs: ReportInput) -> None:
        self.inputs, self.model, self.seed = inputs, inputs.model, inputs.config.seed
        self.domain, self.sites = self.model.domain, self.model.peaks.sites
        response = self.model.peaks.response
        self.quantity = _short(response.long_name or response.name, 48)
        self.units = _short(response.units, 16) or "units unknown"
        self.level_label = f"{self.quantity[:1].upper()}{self.quantity[1:]} ({self.units})"
        self.many = len(self.sites) > 1
        self.flagged = is_flagged(inputs.values["quality"])  # (locations,)
        self.set_flagged = is_flagged(inputs.values["set_quality"])  # (sectors, seasons, locations)

    @property
    def splits(self) -> list[str]:
        """Those of "sectors" and "months" that the model tells apart."""
        covariates = {"sectors": "direction", "months": "season"}
        return [split for split, name in covariates.items() if name in self.domain]

    def sets(self, split: str) -> dict[str, tuple[int, int]]:
        """The title and the (sector, season) indices of each panel of a split, in reading order."""
        sectors, seasons = self.domain.sectors, self.domain.seasons
        if split == "months":
            return {seasons[n].label: (0, n) for n in range(1, 13)}
        return {f"From {sectors[n].label}" if n else "All directions": (n, 0) for n in COMPASS}

    def parameter_label(self, name: str, rate_unit: str = "per year") -> str:
        unit = {"rate": rate_unit, "shape": "no unit"}.get(name, self.units)
        return f"{name.capitalize()} ({unit})"

    @property
    def which_fit(self) -> str:
        """A sentence for a caption, if there is more than one fit to choose from."""
        if len(self.model.fits) == 1:
            return ""
        probability = self.model.central.probability
        return f" Of the threshold ensemble, this is the fit at probability {probability:g}."

    @property
    def what_is_held(self) -> str:
        """Sentences for a caption, so that a level line is not taken for a finding."""
        return "".join(f" {sentence}" for sentence in restrictions_in_words(self.domain))

    def place(self, location: int) -> str:
        """A location's position, and a mark if it is flagged."""
        position = " ".join(coordinates(self.sites, location)) or "the site"
        return position + (" (flagged)" if self.flagged[location] else "")

    def at(self, location: int) -> str:
        """Words to end a title with."""
        if self.many:
            return f" at {self.place(location)}"
        return " (the site is flagged)" if self.flagged[location] else ""

    def spread(self, side: int) -> Ints:
        """Up to side x side locations, each amid an equal share of them, from the north-west."""
        lon, lat = np.nan_to_num(self.sites.lon), np.nan_to_num(self.sites.lat)
        usable = self.model.observed
        chosen = []
        for band in _split(usable[np.lexsort((lon[usable], -lat[usable]))], side):
            for part in _split(band[np.argsort(lon[band], kind="stable")], side):
                away = np.hypot(lon[part] - lon[part].mean(), lat[part] - lat[part].mean())
                chosen.append(part[np.argmin(away)])
        return np.array(chosen)

    @cached_property
    def typical(self) -> Ints:
        """Up to three locations, from south-west to north-east."""
        nine = self.spread(3)
        if nine.size == 9 and np.ptp(np.nan_to_num(self.sites.lat)) > 0:
            return nine[[6, 4, 2]]
        return nine[sorted({0, nine.size // 2, nine.size - 1})]

    @cached_property
    def central(self) -> int:
        """The location nearest the middle; an unflagged one, if there is any."""
        observed = self.model.observed
        sound = observed[~self.flagged[observed]]
        among = sound if sound.size else observed
        lon, lat = np.nan_to_num(self.sites.lon), np.nan_to_num(self.sites.lat)
        away = np.hypot(lon[among] - lon[observed].mean(), lat[among] - lat[observed].mean())
        return int(among[np.argmin(away)])

    @cached_property
    def pooled(self) -> Ints:
        """The locations whose exceedances are judged together."""
        each = self.model.peaks.value.size / self.model.observed.size
        return self.spread(min(max(math.isqrt(int(POOLED_PEAKS / each)), 2), 8))

    @cached_property
    def residuals(self) -> RankedResiduals:
        return RankedResiduals.of(self.model, self.pooled)

    @property
    def pooling(self) -> str:
        """Words to end a title with."""
        if not self.many:
            return self.at(0)
        flagged = np.count_nonzero(self.flagged[self.pooled])
        words = f", over {self.pooled.size} of {self.model.observed.size:,} locations"
        return words + (f" ({flagged} flagged)" if flagged else "")

    @cached_property
    def set_parameters(self) -> Floats:
        """(4, sectors, seasons, locations); NaN on land."""
        domain = self.domain
        seasons = bin_shares(domain.centres("season"), domain.seasons)
        sectors = bin_shares(domain.centres("direction"), domain.sectors)
        table = np.full((4, len(sectors), len(seasons), len(self.sites)), np.nan, np.float32)
        for group in self.model.groups():
            means = averaged(self.model.parameters(group), seasons, sectors)
            table[..., group] = means.transpose(0, 3, 2, 1)
        return table


def is_flagged(quality: xr.DataArray) -> Bools:
    """(..., locations). Land has a flag of its own, but no number to doubt."""
    return by_location((quality != 0) & (quality != Quality.NO_DATA.value))


def _split(locations: Ints, parts: int) -> list[Ints]:
    return np.array_split(locations, min(parts, locations.size))


def _short(text: str, most: int) -> str:
    shown = visible(text)
    return shown if len(shown) <= most else shown[: most - 1] + "…"
