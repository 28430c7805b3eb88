"""The fitted model, and its parameters at any locations."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from evx_hpc.arrays import ArrayRows, Bools, Floats, Ints, spans, stable_order
from evx_hpc.data.peaks import Peaks
from evx_hpc.marginal.covariates.domain import Domain
from evx_hpc.marginal.fitting.cross_validation import LookupTable
from evx_hpc.marginal.likelihoods.threshold import Ties

GROUP_BINS = 8192


@dataclass(frozen=True)
class Resamples(ArrayRows):
    """Bootstrap fits, in order of index. Resample i repeats fit i modulo the number of fits."""

    index: Ints  # (resamples,)
    status: Ints  # (resamples,) index into Status
    coefficients: Floats  # (resamples, 4, coefficients) uncorrected; if local, (.., 3, locations)
    centre: Floats  # (resamples, coefficients) of the penalty on log nu; if local, (resamples, 0)
    seconds: Floats  # (resamples,)
    rank: Ints  # (resamples,)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One or more sets as one; of a repeated index, the first is kept."""
        arrays = {f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)}
        return cls(**arrays).where(np.unique(arrays["index"], return_index=True)[1])

    def where(self, chosen: Bools | Ints) -> Self:
        """These resamples. A mask that keeps them all copies nothing, since they are large."""
        return self if chosen.dtype == bool and chosen.all() else self.at(chosen)

    @property
    def failed(self) -> Ints:
        return np.extract(self.status != 0, self.index)


@dataclass(frozen=True)
class Parameters:
    """Each is (..., locations, seasons, directions)."""

    threshold: Floats  # u
    rate: Floats  # rho: exceedances a year in the bin
    shape: Floats  # xi
    scale: Floats  # sigma

    @classmethod
    def of(
        cls, domain: Domain, threshold: Floats, log_rate: Floats, shape: Floats, last: Floats
    ) -> Self:
        """From the four predictors."""
        return cls(threshold, np.exp(log_rate), shape, domain.scale(shape, last))

    @property
    def fields(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.threshold, self.rate, self.shape, self.scale

    def each(self, change: Callable[..., Floats]) -> Self:
        return type(self)(*map(change, self.fields))


@dataclass(frozen=True)
class Members:
    """Plausible truths, one from each sound resample, whose quantiles are the intervals."""

    coefficients: Floats  # (members, 4, n), as `Fit.member_coefficients` makes them
    index: Ints  # (members,) the resample behind each
    seed: int
    reflected: bool  # or else a member is the resample itself

    def at(self, chosen: "Bools | slice") -> Self:
        return replace(self, coefficients=self.coefficients[chosen], index=self.index[chosen])


@dataclass(frozen=True)
class Fit(ABC):
    """The model at one setting of the threshold: a `LocalFit`, or the paper's `SplineFit`."""

    probability: float | None  # of not exceeding the threshold; None if that was given as a value

    @property
    def failures(self) -> list[str]:
        """Why there are no values anywhere."""
        return []

    @property
    @abstractmethod
    def tables(self) -> dict[str, LookupTable]:
        """What cross-validation tried, by stage."""

    @property
    @abstractmethod
    def corrected(self) -> bool:
        """Whether it is corrected for bias."""

    def uncorrected(self) -> Self:
        """Without any correction that departs on purpose from the best fit."""
        return self

    @abstractmethod
    def parameters(self, model: "FittedModel", locations: Ints) -> Parameters:
        """Each is (locations, seasons, directions)."""

    @abstractmethod
    def on_bins(self, model: "FittedModel") -> Parameters:
        """Each is (bins,), over the whole domain."""

    @abstractmethod
    def member_coefficients(self, resamples: Resamples, reflected: bool, kept: bool) -> Floats:
        """From resamples of this fit, which `kept` its penalties or chose their own."""

    @abstractmethod
    def member_parameters(
        self, model: "FittedModel", locations: Ints, members: Members
    ) -> Parameters:
        """Each is (members, locations, seasons, directions), in single precision."""


@dataclass(frozen=True)
class FittedModel:
    """Everything that a return value needs."""

    peaks: Peaks  # as modelled: rounded or unknown angles are completed
    domain: Domain
    ties: Ties
    fits: tuple[Fit, ...]  # by rising threshold; more than one in a threshold ensemble
    resamples: Resamples | None = None
    flags: Ints | None = None  # (locations,) flags that the fit raised; None from format 1
    focus: Ints | None = None  # the only locations that will be asked for; None for any

    def focused_on(self, locations: Ints) -> Self:
        """The same model, which finds the peaks of these locations without sorting the others."""
        return replace(self, focus=locations)

    @property
    def central(self) -> Fit:
        """The fit whose parameters are reported."""
        return self.fits[(len(self.fits) - 1) // 2]

    @property
    def failures(self) -> list[str]:
        many = len(self.fits) > 1
        return [
            failure + (f" at probability {fit.probability:g}" if many else "")
            for fit in self.fits
            for failure in fit.failures
        ]

    @property
    def observed(self) -> Ints:
        """The locations that have peaks. Nothing is reported elsewhere."""
        return np.flatnonzero(self._counts)

    def parameters(self, locations: Ints, fit: Fit | None = None) -> Parameters:
        return (fit or self.central).parameters(self, locations)

    def groups(self, locations: Ints | None = None, most_bins: int = GROUP_BINS) -> list[Ints]:
        """The observed locations, in groups small enough for their curves to stay in cache."""
        locations = self.observed if locations is None else locations
        bins = locations.size * math.prod(self.domain.shape[1:])
        return np.array_split(locations, min(math.ceil(bins / most_bins), locations.size))

    def peaks_at(self, locations: Ints) -> tuple[Ints, Ints, Ints]:
        """For each peak at these locations: its index, its row in `locations`, its periodic bin."""
        if self.focus is not None and not np.isin(locations, self.focus).all():
            raise ValueError("a location is outside the model's focus")
        order, bounds = self._by_location
        first, count = bounds[locations], bounds[locations + 1] - bounds[locations]
        row = np.repeat(np.arange(locations.size), count)
        index = order[spans(first, count)]
        return index, row, self.domain.periodic_bin(*self.peaks.angles(index), index.size)

    @cached_property
    def _counts(self) -> Ints:
        return np.bincount(self.peaks.location, minlength=len(self.peaks.sites))

    @cached_property
    def _by_location(self) -> tuple[Ints, Ints]:
        location, count = self.peaks.location, self._counts
        if self.focus is None:
            order = stable_order(location)
        else:
            wanted = np.isin(np.arange(count.size), self.focus)
            index, count = np.flatnonzero(wanted[location]), count * wanted
            order = index[stable_order(location[index])]
        return order.astype(np.int32), np.concatenate([[0], np.cumsum(count)])


def averaged(parameters: Parameters, seasons: Floats, directions: Floats) -> Floats:
    """(4, ..., season sets, direction sets), given each set's share of each bin as (sets, bins).

    The rate is summed. The others are means with the rate as weight: those of a typical exceedance.
    """

    def summed(field: Floats) -> Floats:
        return seasons @ (field @ directions.T)

    weight = np.maximum(parameters.rate, 1e-30)
    rate = summed(weight)
    threshold, shape, scale = (
        summed(weight * field) / rate
        for field in (parameters.threshold, parameters.shape, parameters.scale)
    )
    return np.array([threshold, rate, shape, scale])
