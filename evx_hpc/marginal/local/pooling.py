"""Taking the sampling noise out of a map of estimates, and leaving its detail in.

Neighbours share their storms, so their errors are alike, and a sharp difference between them is
nearly all real. A roughness penalty would remove just that. Here the map is split into bands of
spatial scale, and each is kept as far as it stands above the noise that resampling the storms
shows in the same band and place: the non-negative garrote of Gao (1998).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.data.sites import Sites, on_plane

NEAREST = 4  # neighbours of a scattered location
CLEAR_STEP = 2.0  # standard errors of the difference between neighbours, which weakens their link
NOISY = 2.0  # times the usual variance; beyond this, as with a spike, a location counts for less
OWN_POWER = 0.3  # how far a location's own departure counts, beside that of its surroundings
LEAST_DOUBT = 0.25  # the share of a band's noise that remains in doubt when the band is removed


@dataclass(frozen=True)
class Neighbours:
    """Links between locations. Distances are in units of the usual link."""

    pairs: Ints  # (2, links)
    strength: Floats  # (links,) one over the squared length
    weight: Floats  # (locations,) in proportion to the years observed
    extent: float  # the squared diagonal of the basin

    @classmethod
    def of(cls, sites: Sites, locations: Ints, years: Floats, usable: Bools) -> Self | None:
        """On a grid, links join adjacent sea cells, so none crosses land. None with no links."""
        usable = usable & np.isfinite(sites.lon[locations] + sites.lat[locations])
        if (rows := np.flatnonzero(usable)).size < 2:
            return None
        position = on_plane(sites.lon[locations[rows]], sites.lat[locations[rows]])
        pairs = _adjacent(sites.grid, locations[rows]) if sites.grid else _nearest(position)
        squared = np.sum((position[pairs[0]] - position[pairs[1]]) ** 2, axis=1)
        if not squared.any():
            return None
        usual = np.median(squared[squared > 0])
        extent = float(np.sum(np.ptp(position, axis=0) ** 2) / usual)
        return cls(
            rows[pairs], usual / np.maximum(squared, usual / 10), years / years.mean(), extent
        )

    @property
    def connected(self) -> Bools:
        return np.bincount(self.pairs.ravel(), minlength=self.weight.size) > 0

    @cached_property
    def local_mean(self) -> Callable[[Floats], Floats]:
        """Averages (locations, n) values over about a fifth of the basin's width."""
        return self.smoother(max(self.extent / 120, 0.5))

    def smoother(self, reach: float) -> Callable[[Floats], Floats]:
        """A weighted mean that spreads along the links, over about 2 sqrt(`reach`) of them."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size = self.weight.size
        links = sparse.coo_array((reach * self.strength, tuple(self.pairs)), (size, size))
        links = links + links.T
        matrix = sparse.diags_array(self.weight + links.sum(axis=1)) - links
        solve = splu(matrix.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve
        return lambda values: solve(self.weight[:, None] * solve(self.weight[:, None] * values))

    def pooled(self, fields: Floats, strictness: float) -> tuple[Floats, Floats]:
        """The change to make to a map, and the share of its standard error that then remains.

        `fields` is (1 + resamples, locations): the map, then the same from resampled storms. A band
        is removed where its power is under `strictness` times that of its noise.
        """
        finer = np.vstack([fields[:1], fields[1:] - fields[1:].mean(axis=0)]).T
        step = finer[self.pairs[0]] - finer[self.pairs[1]]
        surprise = step[:, 0] ** 2 / (_noise(step) + 1e-30)
        variance = _noise(finer) * self.weight + 1e-30
        graph = replace(
            self,
            strength=self.strength * np.exp(-surprise / CLEAR_STEP**2),
            weight=self.weight * np.clip(NOISY * np.median(variance) / variance, 0.01, 1),
        )

        reaches = 0.5 * 4.0 ** np.arange(max(np.ceil(np.log2(self.extent / 20) / 2), 0) + 1)
        smoothers = [graph.smoother(reach) for reach in (*reaches, 100 * reaches[-1])]
        whole, change, error = finer, np.zeros(len(finer)), np.zeros_like(finer)
        for smoother, wider in zip(smoothers, [*smoothers[1:], smoothers[-1]], strict=True):
            coarser = smoother(whole)
            band, finer = finer - coarser, coarser
            power, noise = band[:, 0] ** 2, _noise(band) + 1e-30
            around = wider(np.column_stack([power, noise]))
            ratio = np.maximum(around[:, 0] / around[:, 1], OWN_POWER * power / noise)
            kept = 1 - strictness / np.maximum(ratio, strictness)
            change -= (1 - kept) * band[:, 0]
            # Keeping a share g of a band leaves g of its noise variance, by error or by omission.
            error += np.sqrt(np.maximum(kept, LEAST_DOUBT))[:, None] * band
        remaining = (_noise(error + finer) + 1e-30) / (_noise(whole) + 1e-30)
        return change, np.sqrt(np.minimum(remaining, 1))


def _noise(fields: Floats) -> Floats:
    return np.asarray(np.mean(fields[:, 1:] ** 2, axis=1))


def _adjacent(grid: tuple[int, int], locations: Ints) -> Ints:
    row = np.full(grid, -1)
    row.flat[locations] = np.arange(locations.size)
    pairs = np.hstack(
        [[row[:-1].ravel(), row[1:].ravel()], [row[:, :-1].ravel(), row[:, 1:].ravel()]]
    )
    return pairs[:, (pairs >= 0).all(axis=0)]


def _nearest(position: Floats) -> Ints:
    from scipy.spatial import KDTree

    count = min(NEAREST + 1, len(position))
    others = KDTree(position).query(position, count)[1].ravel()
    pairs = np.unique(np.sort([np.repeat(np.arange(len(position)), count), others], axis=0), axis=1)
    return pairs[:, pairs[0] != pairs[1]]
