"""Newton's method with conjugate gradients, for any penalised loss on a tensor basis."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.smoothing.glam import TensorBasis, contract, expand

MOST_NEWTON_STEPS = 60
GRADIENT_STEPS, MOST_EFFORT = 200, 8
SLOW = 0.5  # of the gain of the step before, which a true Newton step would leave far behind
MOST_HALVINGS = 25
DIVERGING = 1e8  # growth of the residual, which shows a direction with no curvature
LONGEST_STEP = 3.0  # in any predictor, which each loss keeps at a scale of about 1


@dataclass(frozen=True)
class Derivatives:
    """A loss and its derivatives with respect to k predictors (eta) in every bin."""

    value: float
    gradient: Floats  # (k, bins)
    hessian: Floats  # (k, k, bins); single precision will do, as it only steers the step
    degenerate: bool = False  # the fit is heading where the likelihood has no maximum


Loss = Callable[[Floats], Derivatives | None]
"""From (k, bins) predictors to derivatives, or to None where the loss is infinite."""


class Status(StrEnum):
    CONVERGED = "converged"
    UNCONVERGED = "unconverged"
    DEGENERATE = "degenerate"


@dataclass(frozen=True)
class Solution:
    coefficients: Floats  # (k, coefficients)
    status: Status


def minimise(
    loss: Loss,
    basis: TensorBasis,
    penalty: Floats,
    centre: Floats,
    start: Floats,
    tolerance: float,
    pooled: bool = False,
) -> Solution:
    """Minimise loss(B beta) + sum(penalty * (beta - centre)**2) / 2, to about `tolerance`.

    An infinite penalty holds its coefficient at the centre.
    A `pooled` loss works in single precision, and gives its Hessian on the bins of `basis.pooled`.
    """
    steering, precision = (basis.pooled.basis, np.float32) if pooled else (basis, np.float64)
    held = np.isinf(penalty)
    start, finite = np.where(held, centre, start), np.where(held, 0, penalty)

    def loss_at(coefficients: Floats) -> Derivatives | None:
        return loss(basis.expand(coefficients.astype(precision)))

    def roughness(coefficients: Floats) -> float:
        return float(np.vdot(finite, (coefficients - centre) ** 2)) / 2

    coefficients, current = start, loss_at(start)
    if current is None:
        return Solution(start, Status.DEGENERATE)

    effort, before = 1, -np.inf
    for _ in range(MOST_NEWTON_STEPS):
        gradient = basis.contract(current.gradient) + finite * (coefficients - centre)
        step, convex = newton_step(steering, current.hessian, penalty, gradient, effort)
        slope = float(np.vdot(gradient, step))
        if convex and -slope / 2 <= tolerance:
            return Solution(coefficients + step, Status.CONVERGED)

        objective = current.value + roughness(coefficients)
        change = steering.expand(step.astype(precision))
        length = LONGEST_STEP / float(max(change.max(), -change.min(), LONGEST_STEP))
        for _ in range(MOST_HALVINGS):
            moved = coefficients + length * step
            trial = loss_at(moved)
            if trial and trial.value + roughness(moved) <= objective + length * slope / 10:
                break
            length /= 2
        else:
            break
        coefficients, current = moved, trial
        # Conjugate gradients that are cut short make only slow progress, however often repeated.
        if length == 1 and slope < SLOW * before:
            effort = min(2 * effort, MOST_EFFORT)
        before = slope
        if current.degenerate:
            return Solution(coefficients, Status.DEGENERATE)
    return Solution(coefficients, Status.UNCONVERGED)


def newton_step(
    basis: TensorBasis, hessian: Floats, penalty: Floats, gradient: Floats, effort: int = 1
) -> tuple[Floats, bool]:
    """Roughly solve (B' H B + P) step = -gradient; also say whether the matrix seemed convex.

    This is the system of Raghupathi et al. 2016, equation 4.
    SciPy's conjugate gradients cannot stop at negative curvature, which the GP likelihood has.
    """
    hessian, finite = (
        hessian.astype(np.float32, copy=False),
        np.where(np.isinf(penalty), 0, penalty),
    )

    def times(direction: Floats) -> Floats:
        change = basis.expand(direction.astype(np.float32))
        return basis.contract(np.einsum("ijb,jb->ib", hessian, change)) + finite * direction

    precondition = preconditioner(basis, abs(np.einsum("iib->ib", hessian)), penalty)
    step, residual = np.zeros_like(gradient), -gradient
    direction = precondition(residual)
    size = first_size = np.vdot(residual, direction)
    for iteration in range(GRADIENT_STEPS * effort):
        if size <= 1e-3 / effort**2 * first_size:
            break
        product = times(direction)
        curvature = np.vdot(direction, product)
        if curvature <= 0 or size > DIVERGING * first_size:
            return (step if iteration else direction), False
        step += size / curvature * direction
        residual = residual - size / curvature * product
        scaled = precondition(residual)
        size, previous = np.vdot(residual, scaled), size
        direction = scaled + size / previous * direction
    return step, True


def preconditioner(
    basis: TensorBasis, weights: Floats, penalty: Floats
) -> Callable[[Floats], Floats]:
    """Nearly the inverse of B' W B + P, for each of the k rows of `weights` and `penalty`.

    The matrix is nearly diagonal only where the data fill the bins evenly. On a real sea most
    storms share a few directions and months, and its diagonal alone leaves conjugate gradients
    crawling. So each margin is first turned to the eigenvectors of its own part of the matrix.
    An infinite penalty keeps its coefficient still.
    """
    free = np.isfinite(penalty)
    sizes = (basis.repeats, *(margin.basis.shape[1] for margin in basis.margins))
    bins = (basis.repeats, *(margin.basis.shape[0] for margin in basis.margins))
    turns, diagonals = [], []
    for weight, own in zip(weights, np.where(free, penalty, 0), strict=True):
        turn = []
        for axis, margin in enumerate(basis.margins, start=1):
            along = weight.reshape(bins).sum(axis=tuple(np.delete(range(len(bins)), axis)))
            alone = np.moveaxis(own.reshape(sizes), axis, 0).reshape(sizes[axis], -1)[:, 0]
            matrix = (margin.basis.T * along) @ margin.basis + basis.repeats * np.diag(alone)
            turn.append(np.linalg.eigh(matrix)[1])
        squares = [
            (m.basis @ t).astype(np.float32) ** 2 for m, t in zip(basis.margins, turn, strict=True)
        ]
        diagonal = contract([t**2 for t in turn], own.reshape(basis.repeats, -1))
        diagonal += contract(squares, weight.reshape(basis.repeats, -1))
        turns.append(turn)
        diagonals.append(diagonal + 1e-9 * weight.sum() / basis.repeats + 1e-12)

    def precondition(residual: Floats) -> Floats:
        rows = zip(
            turns, diagonals, (residual * free).reshape(len(free), basis.repeats, -1), strict=True
        )
        solved = [expand(turn, contract(turn, row) / diagonal) for turn, diagonal, row in rows]
        return np.asarray(np.reshape(solved, free.shape) * free)

    return precondition
