"""Which pairs of sites enter the likelihood, and which parameters they can determine."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.config.schema import Dependence
from evx_hpc.dependence.events.events import Places
from evx_hpc.dependence.max_stable.geometry import Geometry, bearing_of
from evx_hpc.dependence.max_stable.likelihood import FrechetSample
from evx_hpc.errors import InputError

FEW_SITES, USUAL_NEIGHBOURS = 25, 8
MOST_TERMS = 4e7  # pairs x events
COINCIDENT = 1e-6  # of the greatest distance
TIED = 1.01  # neighbours this nearly as close are all taken, so that a grid's are symmetric
STRAIGHT = 0.14  # the root mean square sine of the pairs' angles to a line; 8 degrees
DISTINCT = 0.03  # the least variation among the pairs that tells two parameters apart


@dataclass(frozen=True)
class Pairs:
    sites: Ints  # (2, pairs)
    geometry: Geometry
    neighbours: int | None  # None: all pairs
    line: float | None  # the bearing of the one line that all sites lie on

    @classmethod
    def of(cls, settings: Dependence, places: Places, sample: FrechetSample) -> Self:
        seen = sample.seen.astype(np.float32)
        usable = apart(places) & (seen.T @ seen > 0)
        if not usable.any():
            raise InputError(
                "No two sites at different positions are observed in the same event. Check the "
                "sites' coordinates and the missing values."
            )
        asked = settings.neighbours
        count = USUAL_NEIGHBOURS if len(places) > FEW_SITES else len(places)
        count = count if asked is None else len(places) if asked == "all" else asked
        while True:
            sites = nearest(np.where(usable, places.distances, np.inf), count)
            whole = 2 * sites.shape[1] == usable.sum()
            offsets = places.offsets[sites[0], sites[1]]
            line = _line(offsets, places.offsets[usable])
            geometry = Geometry(
                float(np.exp(np.log(np.hypot(*offsets.T)).mean())),
                settings.isotropic or line is not None,
                1.0 if settings.model == "smith" else settings.hurst,
            )
            if not (lack := _undetermined(geometry, offsets)):
                break
            if whole or asked is not None:
                raise InputError(lack + ("." if whole else ", or raise 'dependence.neighbours'."))
            count *= 2
        if sites.shape[1] * len(seen) > MOST_TERMS:
            raise InputError(
                f"{sites.shape[1]:,} pairs in {len(seen):,} events are too many. Lower "
                "'dependence.neighbours' or 'dependence.most_sites'."
            )
        return cls(sites, geometry, None if whole else count, line)


def apart(places: Places) -> Bools:
    """(sites, sites) false for coincident ones, which every model takes to be identical."""
    distances = places.distances
    return np.asarray(distances > COINCIDENT * distances.max())


def nearest(distances: Floats, count: int) -> Ints:
    """(2, pairs) in which either site is among the other's nearest, at a finite distance."""
    farthest = np.sort(distances, axis=1)[:, min(count, len(distances)) - 1]
    near = np.isfinite(distances) & (distances <= TIED * farthest[:, None])
    return np.array(np.nonzero(np.triu(near | near.T)))


def _line(chosen: Floats, every: Floats) -> float | None:
    """Both sets of offsets must follow it: a strip's neighbours can lie across the strip."""
    units = [offsets / np.hypot(*offsets.T)[:, None] for offsets in (chosen, every)]
    across, along = np.linalg.eigh(units[1].T @ units[1])[1].T
    straight = all(np.mean((each @ across) ** 2) < STRAIGHT**2 for each in units)
    return float(bearing_of(along)) if straight else None


def _undetermined(geometry: Geometry, offsets: Floats) -> str:
    """What the pairs cannot tell, from how their separations change with each parameter."""
    size, first, second = geometry.squares(offsets)
    columns = [np.ones_like(size), *([] if geometry.isotropic else [first / size, second / size])]
    if _are_confounded(columns):
        return (
            "The pairs of sites lie in too few directions to determine a full covariance. Set "
            "'dependence.isotropic: true'"
        )
    if geometry.hurst is None and _are_confounded([*columns, np.log(size)]):
        return (
            "The pairs of sites lie at too few distances to determine the Hurst parameter. Set "
            "'dependence.hurst', for example to 0.5"
        )
    return ""


def _are_confounded(columns: list[Floats]) -> bool:
    design = np.array(columns)
    return bool(np.linalg.eigvalsh(design @ design.T / design.shape[1])[0] < DISTINCT**2)
