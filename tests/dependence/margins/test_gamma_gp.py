import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from evx_hpc.config.schema import Dependence
from evx_hpc.dependence.events.events import Events, Places
from evx_hpc.dependence.margins.gamma_gp import site as posterior
from evx_hpc.dependence.margins.gamma_gp.likelihood import GammaGP, Likelihood
from evx_hpc.dependence.margins.gamma_gp.sampler import PRIOR_RATE, PRIOR_SHAPE, Sampler
from evx_hpc.dependence.margins.gamma_gp.site import GammaGPMargins
from evx_hpc.errors import InputError
from evx_hpc.smoothing.bases import periodic_splines
from evx_hpc.tasks import in_turn
from scripts.studies.gamma_gp import simulated, truth

CALM, UNOBSERVED, UNKNOWN, KNOWN = slice(100), slice(100, 150), slice(150, 300), slice(300, None)


def fitted(value, direction=None, calm=None, seed=1):
    calm = np.zeros(value.size, bool) if calm is None else calm
    direction = None if direction is None else direction[:, None]
    places = Places(("buoy",), np.zeros(1), np.zeros(1))
    events = Events(value[:, None], calm[:, None], places, direction, source="hs.csv")
    return GammaGPMargins.of(events, Dependence(), seed, in_turn)


@pytest.fixture(scope="module")
def untidy():
    """Rounded values, of which some are calm, some unobserved and some of unknown direction."""
    value, direction = simulated(1500, np.random.default_rng(2))
    true = truth(direction).chance_above(value)
    value, calm = value.round(1), np.arange(value.size) < CALM.stop
    value[: UNOBSERVED.stop], direction[: UNKNOWN.stop] = np.nan, np.nan
    return pickle.loads(pickle.dumps(fitted(value, direction, calm))), true


@pytest.fixture
def short_chains(monkeypatch):
    monkeypatch.setattr(posterior, "STRETCHES", (10,))


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.2])
def test_the_density_integrates_to_the_chances_and_to_one(shape):
    model = GammaGP.of(np.array([[1.5], [1.0], [shape], [0.0]]), 0.8)

    def mass(low, high):
        return integrate.quad(lambda x: model.density(np.array([x]))[0], low, high)[0]

    threshold = model.threshold[0]
    assert (mass(0, threshold), mass(threshold, np.inf)) == pytest.approx((0.8, 0.2), abs=1e-6)
    for value in (1.0, 5.0):
        chance = model.chance_above(np.array([value]))
        assert chance == pytest.approx(1 - mass(0, value), abs=1e-6)
        assert model.level(chance) == pytest.approx(value)


def test_the_likelihood_is_the_densitys_and_its_score_matches_finite_differences():
    random = np.random.default_rng(0)
    value, bin_of = random.gamma(5, 0.6, 300), random.choice([0, 1, 3], 300)
    curves = np.array([1.6, 1.1, 0.05, 0.0])[:, None, None] + random.normal(0, 0.05, (4, 2, 4))
    likelihood = Likelihood.of(value, bin_of, 4, 0.8)
    body, *cut = likelihood.body(*curves[:2])
    plain = [np.log(GammaGP.of(curves[:, c], 0.8).at(bin_of).density(value)).sum() for c in (0, 1)]
    assert body + likelihood.tail(*curves[2:], *cut) == pytest.approx(plain, abs=1e-3)
    score = likelihood.tail_score(*curves[2:], *cut)
    for curve, where in np.ndindex(2, 4):
        step = np.zeros((2, 2, 4))
        step[curve, :, where] = 1e-5
        up, down = (likelihood.tail(*(curves[2:] + each), *cut) for each in (step, -step))
        assert score[curve, :, where] == pytest.approx((up - down) / 2e-5, abs=1e-5)
    assert (likelihood.tail(curves[2] - 0.7, curves[3] - 3, *cut) == -np.inf).all()


def test_the_moves_keep_a_posterior_that_is_known_exactly():
    """With a normal likelihood, lambda's posterior is one integral. The proposal is left wrong."""

    class Normal(Likelihood):
        def body(self, log_shape, log_mean):
            return -((log_shape**2 + log_mean**2) * 40).sum(axis=1) / 2, log_mean, log_mean > 0

        def tail(self, shape, log_nu, threshold, cut):
            return -((shape**2 + log_nu**2) * 40).sum(axis=1) / 2

    random, splines = np.random.default_rng(0), periodic_splines(np.arange(8) / 8, 4)
    sampler = Sampler(random.gamma(2, 0.5, 320), np.arange(320) % 8, splines, 0.5, random)
    sampler.likelihood = Normal(**vars(sampler.likelihood))
    sampler.normal = replace(sampler.normal, pull=0.2 * sampler.normal.pull)
    sampler.body[:], sampler.tail[:] = -np.inf, -np.inf
    levels, strengths = [], []
    for _ in range(250):
        levels.append(sampler.draw(1).mean(axis=-1))
        strengths.append(np.log(sampler.strength))

    strength = np.geomspace(1e-3, 1e4, 500)
    ratio = 40 * (splines.basis**2).sum(axis=0)[1:] / splines.roughness[1:]
    weight = stats.gamma.pdf(strength, PRIOR_SHAPE, scale=1 / PRIOR_RATE) * strength
    weight /= np.sqrt(1 + ratio / strength[:, None]).prod(axis=1)
    expected = np.average(np.log(strength), weights=weight)
    assert np.mean(strengths[20:]) == pytest.approx(expected, abs=0.08)
    assert np.std(levels[20:], axis=(0, 2, 3)) == pytest.approx([320**-0.5] * 4, rel=0.1)


@pytest.mark.usefixtures("short_chains")
def test_directional_parameters_are_recovered():
    model = fitted(*simulated(10_000, np.random.default_rng(3))).sites[0].model
    true = truth(np.arange(48) * 7.5)
    for name in ("gamma_shape", "rate", "threshold", "scale"):
        found, known = np.log(getattr(model, name)), np.log(getattr(true, name))
        assert np.sqrt(np.mean((found - known) ** 2)) < 0.4 * known.std()
    assert abs(model.shape - true.shape).mean() < 0.05


def test_chances_are_per_event_and_uniform(untidy):
    margins, true = untidy
    chance, share = margins.chance[:, 0], 1350 / 1450
    assert np.isnan(margins.draws[:, UNOBSERVED]).all()
    assert chance[UNOBSERVED.stop :].max() < share < chance[CALM].min()
    assert abs(chance[KNOWN] / share - true[KNOWN]).mean() < 0.03
    assert stats.kstest(chance[~np.isnan(chance)], "uniform").pvalue > 0.05
    assert stats.kstest(chance[UNKNOWN] / share, "uniform").pvalue > 0.01
    assert "no direction (150)" in margins.notes[-1]
    assert margins.warnings == ()


def test_draws_spread_about_the_truth_and_stay_inside_the_unit_interval(untidy):
    margins, true = untidy
    assert margins.draws.shape == (50, 1500, 1)
    assert 1e-7 < np.nanmin(margins.draws) < np.nanmax(margins.draws) < 1
    draws = margins.draws[:, KNOWN, 0] * 1450 / 1350
    assert 0.5 < np.std((draws.mean(axis=0) - true[KNOWN]) / draws.std(axis=0)) < 1.6


@pytest.mark.parametrize("chance", [0.7, 0.15, 1e-3, 1e-8])
def test_levels_and_chances_are_inverse_in_every_kind_of_event(untidy, chance):
    margins, _ = untidy
    for event in (0, 120, 200, 400, 1499):
        level = margins.level(np.array([[chance]]), np.array([event]))[0]
        above = margins.chance_above(level)
        assert above[event] == pytest.approx(chance, rel=1e-6 if chance < 0.18 else 3e-3)
        assert np.isfinite(above).all()
    assert np.isfinite(
        margins.level(np.array([[0.0], [1.0]] * 2), np.array([0, 0, 400, 400]))
    ).all()


def test_an_unknown_direction_is_the_mixture_of_those_seen(untidy):
    for level in (2.0, 5.0, 9.0):
        above = untidy[0].chance_above(np.array([level]))
        assert above[UNKNOWN] == pytest.approx(above[KNOWN].mean(), rel=5e-3)


@pytest.mark.usefixtures("short_chains")
def test_without_directions_the_fit_is_constant_and_follows_from_the_seed():
    value, _ = simulated(400, np.random.default_rng(1), directional=False)
    margins, blind = fitted(value), fitted(value, np.full(400, np.nan))
    assert np.ptp(margins.chance_above(np.array([5.0]))) == 0
    assert "constant" in margins.notes[-1]
    assert "Too few events have a direction at 'buoy'" in blind.warnings[0]
    assert np.array_equal(margins.draws, blind.draws)
    assert not np.array_equal(margins.draws, fitted(value, seed=2).draws)
    assert "have not converged at 'buoy'" in margins.warnings[0]


@pytest.mark.usefixtures("short_chains")
def test_a_bad_fit_is_a_warning():
    random = np.random.default_rng(0)
    warnings = " ".join(fitted(random.choice([2, 6], 600) + random.uniform(size=600)).warnings)
    assert "gamma body fits badly at 'buoy'" in warnings
    assert "GP tail fits badly at 'buoy'" in warnings


def test_values_that_are_not_positive_are_refused():
    with pytest.raises(InputError, match=r"hs.csv: site 'buoy' .*not positive \(1, down to 0\)"):
        fitted(np.arange(200.0))
