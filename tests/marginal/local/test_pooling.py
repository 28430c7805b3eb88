import numpy as np
import pytest

from evx_hpc.data.sites import Sites
from evx_hpc.marginal.local.pooling import Neighbours

SITES = Sites.on_grid(np.arange(21) * 0.1, np.arange(12) * 0.1)
COLUMN = np.arange(len(SITES)) % 21


def neighbours(sea, sites=SITES):
    return Neighbours.of(sites, np.flatnonzero(sea), np.ones(sea.sum()), np.ones(sea.sum(), bool))


def test_noise_that_differs_between_neighbours_is_removed():
    fields = np.random.default_rng(0).normal(size=(60, len(SITES)))
    change, remaining = neighbours(COLUMN >= 0).pooled(fields, 3.0)
    assert np.std(fields[0] + change) < 0.25
    assert remaining.max() < 0.7


def test_a_lee_far_smaller_than_the_noise_that_neighbours_share_is_kept():
    random, lee = np.random.default_rng(0), 0.2 * (np.hypot(SITES.lon - 1, SITES.lat - 0.5) < 0.15)
    fields = random.normal(size=(60, 1)) + 0.3 * random.normal(size=(60, 1)) * SITES.lon - lee
    fields += 0.005 * random.normal(size=fields.shape)
    pooled = fields[0] + neighbours(COLUMN >= 0).pooled(fields, 3.0)[0]
    assert pooled[lee == 0].mean() - pooled[lee > 0].mean() == pytest.approx(0.2, abs=0.02)


def test_nothing_passes_across_land():
    sea = COLUMN != 10
    west, fields = COLUMN[sea] < 10, np.random.default_rng(0).normal(size=(40, sea.sum()))
    other = np.where(west, fields, 0.3 + fields[::-1])
    one, two = (neighbours(sea).pooled(each, 3.0)[0] for each in (fields, other))
    assert abs(one[west]).max() > 1
    assert one[west] == pytest.approx(two[west], abs=1e-8)


def test_scattered_points_are_pooled_too_and_a_lone_site_is_not():
    random = np.random.default_rng(0)
    scattered, fields = Sites(*random.uniform(0, 3, (2, 80))), random.normal(size=(60, 80))
    change, _ = neighbours(np.ones(80, bool), scattered).pooled(fields, 3.0)
    assert np.std(fields[0] + change) < 0.4
    assert neighbours(np.ones(1, bool), Sites.single()) is None
