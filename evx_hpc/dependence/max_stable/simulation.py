"""Simulation by extremal functions (Dombry, Engelke and Oesting, 2016), from one site's value."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.dependence.events.events import Places
from evx_hpc.dependence.max_stable.geometry import Geometry
from evx_hpc.dependence.max_stable.likelihood import HuslerReiss, Schlather

SPARE_FIELDS = 4  # for each site; a storm tries one field for each site, on average


@dataclass(frozen=True)
class Process:
    """A max-stable process at the sites, by the Gaussian field W that its storms are made of."""

    schlather: bool
    root: Floats  # (sites, sites) of W's covariance
    relation: Floats  # (sites, sites) W's correlation for Schlather, or else its semi-variogram

    @classmethod
    def of(
        cls, law: HuslerReiss | Schlather, geometry: Geometry, parameters: Floats, places: Places
    ) -> Self:
        squares = geometry.squares(places.offsets.reshape(-1, 2))
        with np.errstate(divide="ignore"):
            separation = geometry.separation(parameters, squares).reshape(len(places), -1)
        # The root is squared again, since distances on a sphere can leave it slightly inexact.
        if isinstance(law, Schlather):
            root = _root(law.correlation(separation))
            root /= np.linalg.norm(root, axis=0)
            return cls(True, root, root.T @ root)
        half = law.variogram(separation) / 2
        root = _root(half.mean(axis=0) + half.mean(axis=1)[:, None] - half.mean() - half)
        covariance = root.T @ root
        variance = covariance.diagonal()
        return cls(False, root, (variance + variance[:, None]) / 2 - covariance)

    def given(self, site: int, value: Floats, random: np.random.Generator) -> Floats:
        """(n, sites) unit Frechet storms that have these (n,) values at `site`.

        Storms draw on one stock of Gaussian fields, since making those is most of the cost. What
        is taken from `random` does not depend on the parameters.
        """
        from evx_hpc.dependence.max_stable.kernel import extremal_functions

        sites = len(self.root)
        fields = random.normal(size=(value.size + SPARE_FIELDS * (sites + 64), sites)) @ self.root
        seeds = random.integers(2**64, size=value.size, dtype=np.uint64)
        storms = np.empty((value.size, sites))
        storms[:, site] = value
        extremal_functions(self.schlather, self.relation, fields, seeds, site, storms)
        return storms

    def simulated(self, count: int, random: np.random.Generator) -> Floats:
        """(count, sites) storms that share no field, so that they can stand for a record."""
        first = 1 / random.exponential(size=(count, 1))
        return np.concatenate([self.given(0, value, random) for value in first])


def _root(covariance: Floats) -> Floats:
    """The symmetric one, which exists at any rank and changes smoothly with the parameters."""
    sizes, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T)
