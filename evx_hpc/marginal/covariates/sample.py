"""Peaks placed in their covariate bins, once rounded or unknown angles are completed."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints, stable_order
from evx_hpc.data.peaks import SEASON_SLOTS, Peaks
from evx_hpc.data.sectors import Arc, bin_shares, slot_centres
from evx_hpc.marginal.covariates.domain import PERIODIC, Domain
from evx_hpc.marginal.streams import Stream, generator

FEWEST_COMPILED = 100_000  # peaks; with fewer, loading numba costs more than it saves

DONORS = 10


@dataclass(frozen=True)
class Sample:
    """Sorted by bin. A fold or a resample is a weight on each storm, so its copies share a fold."""

    value: Floats  # (peaks,)
    storm: Ints  # (peaks,)
    bin: Ints  # (peaks,) flat index into the domain
    copies: Ints  # (storms,) how many times each storm counts: once, except in a resample
    locations: int  # how many were observed
    weight: Floats | None = None  # (peaks,) makes up for seasons that were observed less
    compiled: bool = False  # whether its passes are those of `kernels`

    @classmethod
    def of(cls, peaks: Peaks, domain: Domain) -> Self:
        flat = flat_bins(peaks, domain)
        order = stable_order(flat)
        observed = int(np.count_nonzero(peaks.years))
        weight = None
        uneven = np.ptp(peaks.exposure, axis=1).max() > 1e-6
        if uneven and peaks.season is not None:
            years = years_behind(peaks.exposure, peaks.location, peaks.season, False)
            weight = (peaks.years[peaks.location] / years)[order]
        return cls(
            peaks.value[order],
            peaks.storm[order].astype(np.int32, copy=False),
            flat[order].astype(np.int32, copy=False),
            np.ones(peaks.storms, int),
            observed,
            weight,
            compiled=peaks.value.size >= FEWEST_COMPILED,
        )

    @property
    def storms(self) -> int:
        return self.copies.size

    def resampled(self, copies: Ints) -> Self:
        return replace(self.of_storms(copies > 0), copies=copies)

    def weights(self, storm_weights: Floats | None = None) -> Floats:
        """(peaks,) how many times each peak counts; by default, as often as its storm does."""
        each = (1.0 * self.copies if storm_weights is None else storm_weights).take(self.storm)
        return each if self.weight is None else each * self.weight

    def for_kernel(self, storm_weights: Floats) -> tuple[Floats, Ints, Ints, Floats, Floats]:
        weight = np.empty(0) if self.weight is None else self.weight.astype(float, copy=False)
        value = self.value.astype(float, copy=False)
        return value, self.storm, self.bin, weight, storm_weights.astype(np.float32)

    def at(self, index: Ints) -> Self:
        weight = None if self.weight is None else self.weight[index]
        return replace(
            self,
            value=self.value[index],
            storm=self.storm[index],
            bin=self.bin[index],
            weight=weight,
        )

    def of_storms(self, chosen: Bools) -> Self:
        if self.compiled:
            from evx_hpc.marginal.likelihoods.kernels.passes import peaks_of_storms

            return self.at(peaks_of_storms(self.storm, chosen))
        return self.at(np.flatnonzero(chosen.take(self.storm)))

    def excesses(self, threshold: Floats) -> Self:
        """The exceedances of a (bins,) threshold, each less its threshold."""
        level = threshold.take(self.bin)
        above = np.flatnonzero(exceeds(self.value, level))
        return replace(self, value=self.value - level).at(above)


def flat_bins(peaks: Peaks, domain: Domain) -> Ints:
    """(peaks,) the bin of each."""
    _, seasons, directions = domain.shape
    periodic = domain.periodic_bin(peaks, np.arange(peaks.value.size, dtype=np.int32))
    each = np.int32(peaks.population_count * seasons * directions)
    return np.asarray(domain.cell[peaks.location] * each + periodic)


def exceeds(value: Floats, threshold: Floats) -> Bools:
    """Strictly above, by more than the rounding error of a single-precision file."""
    return value > threshold + 1e-6 * abs(threshold)


def bin_exposure(peaks: Peaks, domain: Domain) -> Floats:
    """(bins,) years for which each bin was observed, summed over its locations."""
    cells, seasons, directions = domain.shape
    years = np.zeros((cells, seasons))
    np.add.at(years, domain.cell, season_years(peaks.exposure, seasons))
    return np.repeat(years.ravel(), directions)


def season_years(exposure: Floats, seasons: int) -> Floats:
    """(..., seasons) years for which each of that many equal parts of the year was observed."""
    arcs = [Arc("", season * 360 / seasons, 360 / seasons) for season in range(seasons)]
    share = bin_shares(slot_centres(SEASON_SLOTS), arcs)
    return np.asarray(exposure @ (share.T / share.sum(axis=1)))


def years_behind(
    exposure: Floats, location: Ints, season: Floats | None, by_season: bool
) -> Floats:
    """For each peak, the years of record that it is a sample of: those of its month and location.

    Unless the model tells seasons apart, it also stands for the months never observed there.
    """
    overall: Floats = exposure.mean(axis=1)[location]
    if season is None:
        return overall
    monthly = exposure.reshape(len(exposure), 12, -1).mean(axis=2)
    if not by_season:
        monthly = monthly * np.mean(monthly > 0, axis=1, keepdims=True)
    years = monthly[location, (np.nan_to_num(season) // 30).astype(np.intp) % 12]
    # The floor keeps a storm in a month that was barely observed from outweighing all the others.
    return np.where(np.isnan(season), overall, np.maximum(years, overall / 10))


def complete_angles(peaks: Peaks, domain: Domain, seed: int) -> Peaks:
    """The peaks with an angle for each periodic covariate of the domain, and notes on how."""
    random = generator(seed, Stream.ANGLES)
    for name in PERIODIC:
        if name not in domain:
            continue
        angle, notes, warnings = getattr(peaks, name), peaks.notes, peaks.warnings
        step = rounding_step(angle)
        if unknown := int(np.isnan(angle).sum()):
            angle = _borrowed(angle, peaks, random)
            warnings += (
                f"{unknown:,} of {angle.size:,} peaks have no {name}. They count in full for "
                f"'all', and each takes the {name} of a peak of like size for the rest.",
            )
        if step > 90 / domain.centres(name).size:
            # Left as they are, rounded angles would leave some bins empty and others doubled.
            angle = (angle + step * random.uniform(-0.499, 0.499, angle.size)) % 360
            notes += (
                f"The {name}s are rounded to {step:.3g} degrees; each is spread over its step.",
            )
        peaks = replace(peaks, **{name: angle}, notes=notes, warnings=warnings)
    return peaks


def rounding_step(angle: Floats) -> float:
    """The spacing of the lattice that the angles lie on, or 0 if there is none."""
    known = angle[~np.isnan(angle)]
    distinct = np.unique(known[:: max(known.size // 100_000, 1)].round(3))
    if distinct.size < 4 or distinct.size > known.size / 2:
        return 0.0
    gaps = np.diff(distinct)
    step = float(np.quantile(gaps, 0.25))
    # Loose, because 22.5 degree steps are often stored as whole degrees, and months differ.
    on_lattice = abs(gaps / step - np.maximum(np.round(gaps / step), 1)) < 0.15
    if on_lattice.mean() < 0.9 or step > 46:
        return 0.0
    return float(gaps[on_lattice].sum() / np.round(gaps[on_lattice] / step).sum())


def _borrowed(angle: Floats, peaks: Peaks, random: np.random.Generator) -> Floats:
    """Each unknown angle replaced by that of a random peak, near in size, at the same location.

    A location with no known angle borrows from the location numbered next to it.
    """
    order = np.lexsort((peaks.value, peaks.location))
    known = ~np.isnan(angle[order])
    donors, takers = order[known], order[~known]
    donor_location = peaks.location[donors]
    place = np.minimum(np.cumsum(known)[~known], donors.size - 1)
    before = np.maximum(place - 1, 0)
    place = np.where(donor_location[before] == peaks.location[takers], before, place)
    first = np.searchsorted(donor_location, donor_location[place], "left")
    stop = np.searchsorted(donor_location, donor_location[place], "right")
    low = np.clip(place - DONORS // 2 + 1, first, np.maximum(stop - DONORS, first))
    completed = angle.copy()
    completed[takers] = angle[donors[random.integers(low, np.minimum(low + DONORS, stop))]]
    return completed
