import json

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from evx_hpc.dependence.margins.scales import from_frechet
from evx_hpc.dependence.max_stable.fit import CompositeFit
from evx_hpc.dependence.max_stable.geometry import Geometry
from evx_hpc.dependence.max_stable.likelihood import LAWS, FrechetSample, LikelihoodTable, Pairwise

models = pytest.mark.parametrize("model", list(LAWS))


def distribution(model, z1, z2, separation):
    if model == "schlather":
        rho = np.exp(-np.exp(separation))
        root = np.sqrt(1 - 2 * (rho + 1) * z1 * z2 / (z1 + z2) ** 2)
        return np.exp(-(1 / z1 + 1 / z2) * (1 + root) / 2)
    a = np.sqrt((1 if model == "smith" else 2) * np.exp(separation))
    ratio = np.log(z2 / z1)
    return np.exp(-norm.cdf(a / 2 + ratio / a) / z1 - norm.cdf(a / 2 - ratio / a) / z2)


def pairwise_of(model, z, probability=0.0, calm=None):
    z = np.array(z, float)
    sample = FrechetSample(
        from_frechet(z), np.zeros(z.shape, bool) if calm is None else calm, probability
    )
    return Pairwise.of(LAWS[model], sample, np.array(np.triu_indices(z.shape[1], 1)))


def reference(shared, model):
    folder = shared / "reference"
    case = json.loads((folder / "values.json").read_text())["max_stable"][model.replace("-", "_")]
    points = pd.read_csv(folder / "maxstable_coords.csv")[["x", "y"]].to_numpy()
    first, second = np.triu_indices(len(points), 1)
    return case, points[second] - points[first], pd.read_csv(folder / case["file"]).to_numpy()


@models
def test_the_likelihood_is_that_of_spatialextremes(shared, model):
    case, offsets, z = reference(shared, model)
    for at, name in (("true", "pairwise_loglik_at_true"), ("estimate", "pairwise_loglik")):
        given = case[at]
        if model == "smith":
            covariance = [[given["cov11"], given["cov12"]], [given["cov12"], given["cov22"]]]
            separation = np.log(np.sum(offsets @ np.linalg.inv(covariance) * offsets, axis=1))
        else:
            separation = given["smooth"] * np.log(np.hypot(*offsets.T) / given["range"])
        total = pairwise_of(model, z).by_pair(separation).sum()
        assert total == pytest.approx(case[name], abs=1e-6, rel=0)


@models
def test_the_maximum_and_its_errors_are_those_of_spatialextremes(shared, model):
    case, offsets, z = reference(shared, model)
    geometry = Geometry(4.0, model != "smith", 1.0 if model == "smith" else None)
    fit = CompositeFit.of(geometry, offsets, pairwise_of(model, z))

    def named(at):
        return np.array(
            geometry.covariance(at) if model == "smith" else [geometry.range(at), 2 * at[-1]]
        )

    assert named(fit.estimate) == pytest.approx(list(case["estimate"].values()), rel=3e-4)
    steps = 1e-6 * np.eye(fit.estimate.size)
    change = np.array([named(fit.estimate + step) - named(fit.estimate) for step in steps]) / 1e-6
    errors = np.sqrt(np.diag(change.T @ fit.covariance @ change))
    # SpatialExtremes takes the variance of single scores in place of the Hessian.
    assert errors == pytest.approx(list(case["se_sandwich"].values()), rel=0.12)


@models
@pytest.mark.parametrize("separation", [-1.5, 0.0, 1.5])
@pytest.mark.parametrize("z", [(3.0, 5.0), (6.0, 2.0), (2.5, 0.7), (0.3, 3.0), (0.5, 1.2)], ids=str)
def test_each_censoring_case_is_a_derivative_of_the_distribution(model, separation, z):
    threshold, step = 1 / np.log(2), 1e-3
    first, second = (
        [(each + step, 0.5 / step), (each - step, -0.5 / step)]
        if each > threshold
        else [(threshold, 1)]
        for each in z
    )
    expected = sum(
        a * b * distribution(model, z1, z2, separation) for z1, a in first for z2, b in second
    )
    found = pairwise_of(model, [z], 0.5).by_pair(np.array([separation]))
    assert np.exp(found[0]) == pytest.approx(expected, rel=2e-5)


@models
def test_a_pair_counts_only_where_both_are_observed(model):
    z = np.array([[3, 5, 0.4], [0.5, np.nan, 7], [0.2, 0.3, np.nan], [np.nan, 4, 6]])
    found = pairwise_of(model, z, 0.5).by_pair(np.zeros(3))
    for pair, sites in enumerate([[0, 1], [0, 2], [1, 2]]):
        complete = z[:, sites][~np.isnan(z[:, sites]).any(axis=1)]
        assert found[pair] == pytest.approx(pairwise_of(model, complete, 0.5).by_pair(np.zeros(1)))


@pytest.mark.parametrize("placeholder", [np.nan, 50.0])
def test_a_calm_is_censored_at_the_share_of_calms_whatever_its_chance(placeholder):
    calm = np.array([[True, False], [False, True], [True, True], [False, False]])
    z = np.array([[0.1, 4], [5, 0.1], [0.1, 0.1], [3, 2]])
    found = pairwise_of("smith", np.where(calm, placeholder, z), 0, calm).by_pair(np.zeros(1))
    assert found == pytest.approx(pairwise_of("smith", z, 0.5).by_pair(np.zeros(1)))


@models
def test_the_table_and_the_slopes_follow_the_exact_likelihood(shared, model):
    pairwise = pairwise_of(model, reference(shared, model)[2], 0.7)
    table, random = LikelihoodTable.of(pairwise), np.random.default_rng(1)
    one, other = random.uniform(-2, 4, (2, 105))
    exact = pairwise.by_pair(one).sum() - pairwise.by_pair(other).sum()
    assert table.total(one) - table.total(other) == pytest.approx(exact, rel=2e-4)
    slope = (pairwise.by_pair(one + 1e-5) - pairwise.by_pair(one - 1e-5)) / 2e-5
    assert pairwise.slopes(one).sum(axis=0) == pytest.approx(slope, abs=1e-4)


def test_the_separation_is_that_of_the_covariance_that_is_reported():
    geometry, parameters = Geometry(3.0, False, None), np.array([0.4, 0.5, -0.8, 0.7])
    east, both, north = geometry.covariance(parameters)
    covariance = np.array([[east, both], [both, north]])
    shape = expm([[0.5, -0.8], [-0.8, -0.5]])
    assert covariance == pytest.approx(geometry.range(parameters) ** 2 * shape)
    offsets, inverse = np.array([[1.0, 0], [0, 2], [-3, 1]]), np.linalg.inv(covariance)
    expected = 0.7 * np.log(np.sum(offsets @ inverse * offsets, axis=1))
    assert geometry.separation(parameters, geometry.squares(offsets)) == pytest.approx(expected)
    north_then_east = geometry.range_towards(parameters, np.array([0.0, 90.0]))
    assert north_then_east == pytest.approx(inverse.diagonal()[::-1] ** -0.5)
