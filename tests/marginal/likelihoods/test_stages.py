"""Each likelihood against finite differences, and each fit against a dense explicit solve."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.stats import genpareto

from evx_hpc.config.fit import FitSettings
from evx_hpc.marginal.covariates.binning import choose_domain
from evx_hpc.marginal.covariates.sample import Sample, bin_exposure
from evx_hpc.marginal.likelihoods.gp import GPStage, penalty_centre
from evx_hpc.marginal.likelihoods.rate import RateStage
from evx_hpc.marginal.likelihoods.threshold import BANDWIDTH, ThresholdStage
from evx_hpc.smoothing.solver import Status
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise
from tests import explicit

PENALTIES = {"space": 0.02, "direction": 0.05, "shape_stiffness": 20.0}
PEAKS = synthesise(Basin(storms=120, grid=(6, 5), shape=-0.1), seed=3)[1]
DOMAIN = choose_domain(
    PEAKS,
    FitSettings(
        form={"local": False},
        covariates={
            "lat": {"coefficients": 4},
            "lon": {"coefficients": 5},
            "direction": {"bins": 8, "coefficients": 5},
        },
    ),
)
SAMPLE = Sample.of(PEAKS, DOMAIN)
FLAT = DOMAIN.basis.constant([0.0, 0.0])
EXCESSES = SAMPLE.excesses(np.full(DOMAIN.basis.bins, 2.5))
EXPOSURE = bin_exposure(PEAKS, DOMAIN)
WEIGHTS = np.random.default_rng(1).poisson(1.0, PEAKS.storms).astype(float)
STAGES = {
    "threshold": ThresholdStage(DOMAIN, SAMPLE, 0.7),
    "rate": RateStage(DOMAIN, EXCESSES, EXPOSURE),
    "gp": GPStage(DOMAIN, EXCESSES, FLAT),
}


@pytest.mark.parametrize(
    ("name", "centre", "spread"),
    [
        ("threshold", [2.0], 0.2),
        ("rate", [-2.0], 0.3),
        ("gp", [0.2, 1.0], 0.05),
        ("gp", [-0.1, 1.5], 0.01),
        ("gp", [0.0, 1.0], 0.0),
        ("gp", [0.0, 1.0], 1e-5),
    ],
)
def test_derivatives_equal_finite_differences(name, centre, spread):
    random = np.random.default_rng(2)
    loss = STAGES[name].loss(WEIGHTS)
    shape = (len(centre), DOMAIN.basis.bins)
    point = np.array(centre)[:, None] + spread * random.normal(size=shape)
    here, step = loss(point), 1e-4
    for _ in range(5):
        way = random.uniform(-1, 1, shape)
        ahead, behind = loss(point + step * way), loss(point - step * way)
        slope = (ahead.value - behind.value) / (2 * step)
        assert np.vdot(here.gradient, way) == pytest.approx(slope, rel=1e-5, abs=1e-4)
        np.testing.assert_allclose(
            np.einsum("ijb,jb->ib", here.hessian, way),
            (ahead.gradient - behind.gradient) / (2 * step),
            rtol=1e-3,
            atol=1e-2,
        )


@pytest.mark.parametrize("shape", [-0.1, 0.0, 1e-7, 0.3])
def test_gp_loss_is_minus_scipys_log_density(shape):
    predictors = np.outer([shape, np.log(4.0 * (1 + shape))], np.ones(DOMAIN.basis.bins))
    expected = -WEIGHTS[EXCESSES.storm] @ genpareto.logpdf(EXCESSES.value, shape, scale=4.0)
    assert STAGES["gp"].loss(WEIGHTS)(predictors).value == pytest.approx(expected, rel=1e-8)


def dense_model(interaction_stiffness):
    """B and P in the plain B-spline basis."""
    basis = explicit.kronecker(
        [
            explicit.splines(np.linspace(0, 1, 5), 4, False),
            explicit.splines(np.linspace(0, 1, 6), 5, False),
            explicit.splines(np.arange(8) / 8, 5, True),
        ]
    )
    aspect = 3.75 / (12.5 * np.cos(np.radians(27.875)))
    marginal = [
        PENALTIES["space"] * explicit.roughness(4, False, aspect),
        PENALTIES["space"] * explicit.roughness(5, False),
        PENALTIES["direction"] * explicit.roughness(5, True),
    ]
    penalty = explicit.tensor_penalty(marginal, "ssd", interaction_stiffness)
    return basis, SAMPLE.locations * penalty


def dense_solve(design, losses, penalty, start):
    """Minimise sum(losses(design @ beta)) + beta' P beta / 2, with complex-step derivatives."""
    count = len(start)

    def objective(flat):
        predictors = flat.reshape(count, -1) @ design.T
        slopes = [losses(*(predictors + 1e-30j * unit[:, None])).imag for unit in np.eye(count)]
        gradient = (1e30 * np.array(slopes) @ design).ravel() + penalty @ flat
        return losses(*predictors).sum() + flat @ penalty @ flat / 2, gradient

    options = {"ftol": 1e-16, "gtol": 1e-9, "maxcor": 100, "maxiter": 5000}
    flat = np.repeat(start, design.shape[1])
    return minimize(objective, flat, jac=True, method="L-BFGS-B", options=options).x.reshape(
        count, -1
    )


def assert_fit_equals(stage, expected):
    solution = stage.fit(PENALTIES, storm_weights=WEIGHTS)
    assert solution.status is Status.CONVERGED
    assert np.ptp(expected, axis=1).min() > 0.02, "the comparison needs a fit that varies"
    np.testing.assert_allclose(DOMAIN.basis.expand(solution.coefficients), expected, atol=2e-5)


def test_threshold_equals_a_dense_solve():
    stage = STAGES["threshold"]
    basis, penalty = dense_model(stage.interaction_stiffness)

    def losses(threshold):
        residual = SAMPLE.value / stage.unit - threshold
        smooth = 0.2 * residual + BANDWIDTH / 2 * np.log(np.cosh(residual / BANDWIDTH))
        return WEIGHTS[SAMPLE.storm] * smooth

    assert_fit_equals(stage, dense_solve(basis[SAMPLE.bin], losses, penalty, [2.0]) @ basis.T)


def test_rate_equals_a_dense_solve():
    basis, penalty = dense_model(1.0)
    count = np.bincount(EXCESSES.bin, WEIGHTS[EXCESSES.storm], len(basis))

    def losses(log_rate):
        return WEIGHTS.mean() * EXPOSURE * np.exp(log_rate) - count * log_rate

    assert_fit_equals(STAGES["rate"], dense_solve(basis, losses, penalty, [-2.0]) @ basis.T)


def test_gp_equals_a_dense_solve():
    stage = STAGES["gp"]
    basis, penalty = dense_model(stage.interaction_stiffness)
    used = EXCESSES.of_storms(WEIGHTS > 0)

    def losses(shape, log_nu):
        scale = np.exp(log_nu) / (1 + shape)
        inside = 1 + shape * used.value / scale
        if inside.real.min() <= 0:
            return np.full(inside.shape, 1e3, inside.dtype)
        return WEIGHTS[used.storm] * (np.log(scale) + (1 + 1 / shape) * np.log(inside))

    both = block_diag(PENALTIES["shape_stiffness"] * penalty, penalty)
    assert_fit_equals(stage, dense_solve(basis[used.bin], losses, both, [0.1, 1.0]) @ basis.T)


def test_a_storm_of_no_weight_may_lie_beyond_the_endpoint():
    absent = WEIGHTS[EXCESSES.storm] == 0
    wild = GPStage(DOMAIN, replace(EXCESSES, value=np.where(absent, 1e4, EXCESSES.value)), FLAT)
    predictors = np.outer([-0.1, 1.5], np.ones(DOMAIN.basis.bins))
    assert wild.loss(WEIGHTS)(predictors).value == STAGES["gp"].loss(WEIGHTS)(predictors).value
    assert wild.loss(np.ones(PEAKS.storms))(predictors) is None


def test_a_held_out_peak_beyond_the_endpoint_costs_much_but_not_everything():
    stage, held_out = STAGES["gp"], np.ones(PEAKS.storms, bool)
    sound, cut_short = (
        stage.lack_of_fit(np.outer([shape, 0.7], np.ones(DOMAIN.basis.bins)), held_out)
        for shape in (-0.05, -0.5)
    )
    assert sound < cut_short < np.inf


def test_an_infeasible_start_reaches_the_same_fit():
    stage = STAGES["gp"]
    from_outside = stage.fit(PENALTIES, DOMAIN.basis.constant([-0.45, -1.0]))
    np.testing.assert_allclose(
        from_outside.coefficients, stage.fit(PENALTIES).coefficients, atol=1e-5
    )


@pytest.mark.parametrize("power", [0.0, 0.6, 1.0])
def test_a_stiff_scale_follows_the_threshold_as_far_as_the_excesses_do(power):
    random = np.random.default_rng(0)
    threshold = np.tile(3 * np.exp(0.7 * np.cos(np.arange(8) * np.pi / 4)), 30)
    scale = threshold**power
    excesses = replace(SAMPLE, value=random.exponential(scale[SAMPLE.bin]))
    stiff = {"space": 1e4, "direction": 1e4, "shape_stiffness": 1.0}
    shape, log_nu = DOMAIN.basis.expand(
        GPStage(DOMAIN, excesses, penalty_centre(DOMAIN.basis, threshold, excesses))
        .fit(stiff)
        .coefficients
    )
    np.testing.assert_allclose(np.exp(log_nu) / (1 + shape), scale, rtol=0.1)
