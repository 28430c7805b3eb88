from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from evx_hpc.dependence.conditional import kernel
from evx_hpc.dependence.conditional import model as delta_laplace
from evx_hpc.dependence.conditional.layout import ParameterLayout
from evx_hpc.dependence.conditional.two_stages import imputed
from evx_hpc.marginal.plain_margin import from_laplace, to_laplace
from scripts.studies.conditional import PLACES, TRUTH, made


@pytest.fixture(scope="module")
def target():
    return made(150, np.random.default_rng(1), full=True).target


def at_sites(parameters):
    return [np.interp(PLACES.x[1:], [1, 3, 5], each) for each in parameters[:-2].reshape(5, 3)]


def distribution(parameters, given):
    alpha, beta, mu, sigma, delta = at_sites(parameters)
    power = given[:, None] ** beta
    scale = sigma * power / stats.gennorm.std(delta)
    return stats.gennorm(delta, alpha * given[:, None] + mu * power, scale)


def correlation(parameters):
    field = np.exp(-((PLACES.distances / (50 * parameters[-2])) ** (2 * parameters[-1])))
    covariance = (field - np.outer(field[0], field[0]))[1:, 1:]
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


def by_scipy(parameters, sample):
    each = distribution(parameters, sample.given)
    w = special.ndtri(each.cdf(sample.values))
    joint = stats.multivariate_normal(cov=correlation(parameters)).logpdf(w).sum()
    return joint - stats.norm.logpdf(w).sum() + each.logpdf(sample.values).sum()


@pytest.mark.parametrize("delta", [0.51, 1.0, 1.4, 2.0])
def test_the_compiled_and_the_plain_likelihood_are_scipys(target, delta):
    parameters, sample = TRUTH.copy(), target.sample
    parameters[12:15] = delta
    expected = by_scipy(parameters, sample)
    plain = target.model(parameters).log_likelihood(sample.given, sample.values).sum()
    assert plain == pytest.approx(expected, abs=1e-4)
    assert target.density(sample.values)(parameters) == pytest.approx(expected, abs=0.02)


def test_the_staged_likelihood_is_scipys_with_missing_and_calm_values():
    target = made(150, np.random.default_rng(2), missing=0.2, calm_below=0.0).target
    sample, stages, (low, high) = target.sample, target.stages, target.layout.bounds[:, :-2]
    adjusted = stages.best.copy()
    adjusted[:-2] += stages.curvature @ (TRUTH - stages.best)[:-2]
    each = distribution(adjusted, sample.given)
    expected = np.nansum(each.logpdf(sample.values)) + each.logcdf(0)[sample.calm].sum()
    expected -= np.sum(((adjusted[:-2] - (low + high) / 2) / (2 * (high - low))) ** 2) / 2
    matrix, scatter = correlation(TRUTH), stages.root @ stages.root.T
    copula = 150 * np.linalg.slogdet(matrix)[1] + np.trace(
        np.linalg.solve(matrix, scatter) - scatter
    )
    expected -= stages.copula_weight * copula / 2
    assert target.density(sample.guessed())(TRUTH) == pytest.approx(expected, abs=0.02)


def test_scores_are_finite_far_out_and_the_table_inverts_them():
    assert delta_laplace.score(np.array([-80.0, 80.0]), np.array(2.0)) == pytest.approx([-80, 80])
    delta, scores = np.array([0.5, 0.93, 2.5]), np.linspace(-6, 6, 101)[:, None] * np.ones(3)
    values = delta_laplace.tabulated_value_at(scores, delta)
    assert delta_laplace.score(values, delta) == pytest.approx(scores, abs=1e-3)


def test_the_constraints_keep_quantiles_below_those_of_full_dependence(target):
    sample, random, verdicts = target.sample, np.random.default_rng(3), []
    given, values = sample.given, sample.values[:, 0]
    beyond, excess = given.max() * np.geomspace(1, 1e12, 4000), (values - given).max()
    for alpha, beta in random.uniform([0, -0.1], [1, 0.8], (300, 2)):
        residual = ((values - alpha * given) / given**beta).max()
        expected = np.all(alpha * beyond + beyond**beta * residual <= beyond + excess + 1e-4)
        verdicts.append(kernel.below_full_dependence(alpha, beta, residual, excess, given.max()))
        assert verdicts[-1] == expected
    assert 30 < sum(verdicts) < 270


@pytest.mark.parametrize(
    "changes", [{0: 0.99, 3: 0.9}, {2: -0.05, 8: -0.5}], ids=["keef", "lugrin"]
)
def test_the_constraints_can_be_turned_off(target, changes):
    parameters, constrained = TRUTH.copy(), replace(target, constrained=True)
    parameters[list(changes)] = list(changes.values())
    assert target.allows(parameters)
    assert constrained.allows(TRUTH)
    assert not constrained.allows(parameters)


@pytest.mark.parametrize("full", [False, True], ids=["staged", "full"])
@pytest.mark.parametrize("gaps", [{}, {"missing": 0.15, "calm_below": 0.0}], ids=["whole", "gaps"])
def test_known_parameters_are_recovered(full, gaps):
    random = np.random.default_rng(4)
    family = made(500, random, full=full, **gaps)
    _, draws = family.advance(family.warm_up(random), 800, random)
    assert np.all(abs(draws.mean(axis=0) - TRUTH) < 3.5 * draws.std(axis=0))
    assert np.all(draws.std(axis=0) < 0.25)


def test_unseen_values_are_drawn_from_their_conditional_distribution(target):
    random, model, count = np.random.default_rng(5), target.model(TRUTH), 4000
    values = np.tile([1.5, np.nan, 1.0, 0.2, 0.4], (count, 1))
    ceiling = np.full(values.shape, np.inf)
    ceiling[::2, 1] = 1.0
    sample = replace(target.sample, given=np.full(count, 2.0), values=values, ceiling=ceiling)
    drawn = imputed(sample, model, np.nan_to_num(values), random)[:, 1]
    grid = np.linspace(-4, 6, 1001)
    trial = np.where(np.isnan(values[0]), grid[:, None], values[0])
    density = np.exp(model.log_likelihood(np.full(grid.size, 2.0), trial))
    assert drawn[1::2].mean() == pytest.approx(np.average(grid, weights=density), abs=0.03)
    assert drawn[::2].mean() == pytest.approx(
        np.average(grid, weights=density * (grid < 1)), abs=0.03
    )


def test_a_short_run_is_the_start_of_a_longer_one():
    family = made(60, np.random.default_rng(6), missing=0.1, full=True)
    walker = family.warm_up(np.random.default_rng(0))
    short, long = (family.advance(walker, n, np.random.default_rng(1))[1] for n in (25, 60))
    assert np.array_equal(short, long[:25])


def test_storms_are_simulated_from_any_site():
    random = np.random.default_rng(7)
    family, chance = made(60, random), from_laplace(np.full(20_000, 4.0))
    first, last = (to_laplace(family.given(TRUTH, site, chance, random)) for site in (0, 5))
    expected = distribution(TRUTH, np.array([4.0]))
    for values in (first, last[:, ::-1]):
        assert values[:, 0] == pytest.approx(4)
        assert values[:, 1:].mean(axis=0) == pytest.approx(expected.mean()[0], abs=0.04)
        assert values[:, 1:].std(axis=0) == pytest.approx(expected.std()[0], rel=0.04)
        scores = special.ndtri(expected.cdf(values[:, 1:]))
        assert np.corrcoef(scores.T) == pytest.approx(correlation(TRUTH), abs=0.03)
    ordinary = family.given(TRUTH, 2, np.array([0.0, 0.5, 0.9, 1.0]), random)
    assert np.all((ordinary[:, 0] > 0) & (ordinary[:, 0] < 1))


def test_rays_are_interpolated_towards_the_nearer_one():
    both, _ = ParameterLayout(np.array([1.0]), 4, 1.0).weights(np.ones(3), np.array([90, 9, 351.0]))
    assert both == pytest.approx(np.array([[0, 1, 0, 0], [0.9, 0.1, 0, 0], [0.9, 0, 0, 0.1]]))


def test_sites_nearer_than_the_first_node_approach_full_dependence(target):
    at = target.layout.profile(TRUTH, np.array([1e-9, 1, 99]), np.zeros(3))
    assert at.alpha == pytest.approx([1, 0.7, 0.2])
    assert at.sigma == pytest.approx([0, 0.5, 1.1], abs=1e-4)
