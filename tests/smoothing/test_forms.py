"""The Fourier and natural bases against SciPy's smoothers, and the solver's held coefficients."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator, make_smoothing_spline
from scipy.linalg import block_diag

from evx_hpc.smoothing.bases import fourier, natural_splines, open_splines
from evx_hpc.smoothing.glam import TensorBasis
from evx_hpc.smoothing.solver import Derivatives, minimise

RANDOM = np.random.default_rng(0)
SCATTERED = RANDOM.uniform(0, 500, (60, 2))  # km
GRID = 20.0 * np.stack(np.meshgrid(np.arange(24), np.arange(24)), -1).reshape(-1, 2)


def noisy(points):
    signal = np.sin(points[:, 0] / 90) * np.cos(points[:, -1] / 140)
    return signal + np.random.default_rng(1).normal(0, 0.1, len(points))


def smoothed(margin, data, penalty, centre=None):
    """The product's solver on a Gaussian loss: the sum of squares, and the penalty, both halved."""

    def loss(fit):
        return Derivatives(((fit - data) ** 2).sum() / 2, fit - data, np.ones((1, 1, data.size)))

    basis = TensorBasis([margin])
    zero = basis.constant([0.0])
    solution = minimise(loss, basis, penalty[None], zero if centre is None else centre, zero, 1e-18)
    return basis.expand(solution.coefficients)[0]


@pytest.mark.parametrize("strength", [1.0, 100.0, 1e4])
def test_the_thin_plate_smoother_is_scipys(strength):
    margin, data = natural_splines(SCATTERED, 60), noisy(SCATTERED)
    # SciPy's kernel is r**2 log r, which is 8 pi times ours.
    theirs = RBFInterpolator(SCATTERED, data, smoothing=8 * np.pi * strength)(SCATTERED)
    np.testing.assert_allclose(
        smoothed(margin, data, strength * margin.roughness), theirs, atol=1e-7
    )


def test_a_low_rank_thin_plate_is_close_to_the_whole_one():
    margin, data = natural_splines(GRID, 120), noisy(GRID)
    theirs = RBFInterpolator(GRID, data, smoothing=8 * np.pi * 3000)(GRID)
    assert margin.roughness.size < 125
    np.testing.assert_allclose(smoothed(margin, data, 3000 * margin.roughness), theirs, atol=0.01)


@pytest.mark.parametrize(("points", "rank"), [(SCATTERED, 60), (GRID, 40), (GRID[:144], 20)])
@pytest.mark.parametrize("angle", [0.6, np.pi / 2])
def test_rotating_the_coordinates_leaves_the_thin_plate_smoother_alone(points, rank, angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    margins = [natural_splines(each, rank) for each in (points, points @ turn + 1000)]
    fits = [smoothed(margin, noisy(points), 100 * margin.roughness) for margin in margins]
    np.testing.assert_allclose(*fits, atol=1e-7)


@pytest.mark.parametrize("strength", [10.0, 1e5])
def test_the_natural_cubic_smoother_is_scipys(strength):
    along = np.sort(SCATTERED[:25, :1], axis=0)
    margin, data = natural_splines(along, 25), noisy(along)
    theirs = make_smoothing_spline(along[:, 0], data, lam=strength)(along[:, 0])
    np.testing.assert_allclose(
        smoothed(margin, data, strength * margin.roughness), theirs, atol=1e-6
    )


@pytest.mark.parametrize(
    "points",
    [SCATTERED[:2], SCATTERED[:3], SCATTERED[:5, :1] * [1, 2], np.r_[GRID[:30], GRID[:1] + 1e-9]],
    ids=["two", "three", "in line", "almost coincident"],
)
def test_awkward_points_still_give_uncorrelated_functions_led_by_the_constant(points):
    margin = natural_splines(points, 50)
    columns = margin.roughness.size
    assert len(points) - 1 <= columns <= len(points)
    np.testing.assert_allclose(
        margin.basis.T @ margin.basis / len(points), np.eye(columns), atol=1e-6
    )
    np.testing.assert_array_equal(margin.basis[:, 0], 1)


def test_fourier_roughness_is_the_integral_of_the_squared_second_derivative():
    margin, step = fourier(np.arange(2000) / 2000, 4), 2 * np.pi / 2000
    coefficients = np.random.default_rng(2).normal(size=9)
    curve = margin.basis @ coefficients
    bend = (np.roll(curve, 1) - 2 * curve + np.roll(curve, -1)) / step**2
    assert margin.roughness @ coefficients**2 == pytest.approx(step * bend @ bend, rel=1e-4)


def test_an_infinite_penalty_holds_a_coefficient_while_the_rest_fit_what_is_left():
    margin, data = open_splines(np.linspace(0, 1, 60), 6), noisy(SCATTERED)
    held, centre = np.arange(6) % 2 == 1, np.arange(6.0)[None]
    fixed, free = margin.basis[:, held] @ centre[0, held], margin.basis[:, ~held]
    expected = fixed + free @ np.linalg.lstsq(free, data - fixed)[0]
    fit = smoothed(margin, data, np.where(held, np.inf, 0), centre)
    np.testing.assert_allclose(fit, expected, atol=1e-7)


def test_a_repeated_basis_is_block_diagonal():
    margin = open_splines(np.linspace(0, 1, 7), 4)
    basis, matrix = TensorBasis([margin], 3), block_diag(*[margin.basis] * 3)
    coefficients, values = RANDOM.normal(size=(2, 12)), RANDOM.normal(size=(2, 21))
    np.testing.assert_allclose(basis.expand(coefficients), coefficients @ matrix.T)
    np.testing.assert_allclose(basis.contract(values), values @ matrix)
    np.testing.assert_allclose(basis.diagonal(values), values @ matrix**2)
    np.testing.assert_allclose(basis.expand(basis.constant([5.0])), 5)
