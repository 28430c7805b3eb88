"""Joint exceedances, on a normal copula whose answers are known."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from evx_hpc.dependence.events.events import Places
from evx_hpc.dependence.events.selection import site_index
from evx_hpc.dependence.joint_exceedance import SPREAD, JointRequest, answers, design_values
from evx_hpc.errors import InputError
from evx_hpc.tasks import in_turn

PER_YEAR, PERIOD = 5.0, 20.0


@dataclass
class Exponential:
    scale: np.ndarray  # (events, sites)

    @property
    def chance(self):
        return np.full(self.scale.shape, 0.5)

    def chance_above(self, level):
        return np.exp(-level / self.scale)

    def level(self, chance, event):
        return -np.log(chance) * self.scale[event]


class NormalCopula:
    """Three sites, with one correlation between any two."""

    def given(self, parameters, site, chance, random):
        rho, own = parameters[0], norm.isf(chance)[:, None]
        common, apart = random.normal(size=(len(own), 1)), random.normal(size=(len(own), 3))
        score = rho * own + np.sqrt(rho - rho**2) * common + np.sqrt(1 - rho) * apart
        score[:, site] = own[:, 0]
        return norm.sf(score)


def answered(margins, correlations):
    periods = np.array([PERIOD])
    design = design_values(margins, periods, PER_YEAR)
    asked = JointRequest(NormalCopula(), margins, 0, np.arange(3), periods, design, seed=1)
    return design[0], answers(asked, np.reshape(correlations, (1, -1, 1)), in_turn)


def test_the_answers_and_their_limits_are_those_of_the_normal_integrals():
    design, found = answered(Exponential(np.ones((1, 3))), np.linspace(0.6, 0.8, 201))
    score = norm.isf(1 / (PER_YEAR * PERIOD))
    np.testing.assert_allclose(design, np.log(PER_YEAR * PERIOD))
    for side, rho in enumerate((0.7, 0.605, 0.795)):
        other = norm(rho * score, np.sqrt(1 - rho**2))
        seen = -norm.logsf(other.ppf(SPREAD))
        np.testing.assert_allclose(found.seen[side, 0, :, 1], seen, rtol=0.1)
        assert found.exceeded[side, 0, 2] == pytest.approx(other.sf(score), abs=0.025)
        two, three = (
            multivariate_normal(cov=rho + (1 - rho) * np.eye(n), abseps=1e-7).cdf([-score] * n)
            for n in (2, 3)
        )
        rates = PER_YEAR * np.array([3 * two - 2 * three, three])
        np.testing.assert_allclose(found.joint_rate[side, 0, 1:], rates, rtol=0.12)
    assert found.joint_rate[0].sum() == pytest.approx(3 / PERIOD, rel=0.01)


def test_covariates_that_favour_different_sites_count_as_in_a_plain_simulation():
    margins = Exponential(np.array([[2.0, 1.8, 1.0], [1.0, 1.0, 2.0], [1.5, 1.7, 1.2]]))
    design, found = answered(margins, [0.7])
    random, count = np.random.default_rng(0), 2_000_000
    score = 0.7**0.5 * random.normal(size=(count, 1)) + 0.3**0.5 * random.normal(size=(count, 3))
    value = margins.level(norm.sf(score), random.integers(3, size=count))

    passed = value > design
    np.testing.assert_allclose(passed.mean(axis=0) * PER_YEAR, 1 / PERIOD, rtol=0.03)
    rates = [np.mean(passed.sum(axis=1) >= n) * PER_YEAR for n in (1, 2)]
    np.testing.assert_allclose(found.joint_rate[0, 0, :2], rates, rtol=0.08)
    near = value[abs(value[:, 0] / design[0] - 1) < 0.02]
    np.testing.assert_allclose(found.seen[0, 0, 1], np.median(near, axis=0), rtol=0.06)


def test_a_site_is_found_by_name_or_position_and_never_from_far_away():
    places = Places(("A", "Bravo", "C"), np.array([179.0, 180.0, 181.0]), np.full(3, 60.0))
    assert places.distances[0, 2] == pytest.approx(111.2)
    assert site_index(places, "Bravo", "key") == 1
    assert site_index(places, (-179.2, 60.1), "key") == 2
    with pytest.raises(InputError, match="Did you mean 'Bravo'"):
        site_index(places, "bravo", "key")
    with pytest.raises(InputError, match=r"is not among the sites\. The nearest, 'A'"):
        site_index(places, (170.0, 60.0), "key")
