"""One rate fit of 13 x 13 x 32 coefficients, with explicit matrices and with GLAM products."""

import tracemalloc

import numpy as np
import scipy.linalg
import scipy.sparse

from evx_hpc.marginal.likelihoods.rate import RateStage
from evx_hpc.synthetic.climate import Basin
from tests import explicit

from ..measuring import print_table
from .cases import prepared, timed

COEFFICIENTS = (13, 13, 32)
PENALTY = 0.3
THRESHOLD = 3.0  # metres
SIDES = (10, 14, 20)


def main(folder, options):
    rows = []
    for side in SIDES:
        basin = Basin(grid=(side, side))
        procedure = prepared(basin, COEFFICIENTS)[2]
        bins = procedure.domain.basis.bins
        exceedances = procedure.sample.excesses(np.full(bins, THRESHOLD))
        stage = RateStage(procedure.domain, exceedances, procedure.exposure)
        (dense, *dense_cost), (glam, *glam_cost) = (
            measured(fit, stage, basin) for fit in (with_matrices, with_glam)
        )
        difference = abs(dense - glam)[stage.exposure > 0].max()
        rows.append((f"{bins:,}", *dense_cost, *glam_cost, f"{difference:.0e}"))
    header = (
        "explicit, s",
        "explicit, MB",
        "GLAM, s",
        "GLAM, MB",
        "largest difference in log rate",
    )
    print_table(("bins", *header), rows)


def measured(fit, *arguments):
    tracemalloc.start()
    log_rate, seconds = timed(lambda: fit(*arguments))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return log_rate, f"{seconds:.3g}", f"{peak / 2**20:,.1f}"


def with_glam(stage, basin):
    solution = stage.fit({"space": PENALTY, "direction": PENALTY})
    return stage.domain.basis.expand(solution.coefficients)[0]


def with_matrices(stage, basin):
    """Newton's method on a dense B, with B'WB formed and factorised at each step."""
    (columns, rows), (by_lon, by_lat, by_direction) = basin.grid, COEFFICIENTS
    design = explicit.kronecker(
        [
            explicit.splines(np.linspace(0, 1, rows), by_lat, False),
            explicit.splines(np.linspace(0, 1, columns), by_lon, False),
            explicit.splines(np.arange(32) / 32, by_direction, True),
        ]
    )
    aspect = np.ptp(basin.lat) / (np.ptp(basin.lon) * np.cos(np.radians(np.mean(basin.lat))))
    spatial = scipy.sparse.kronsum(
        explicit.roughness(by_lon, False), explicit.roughness(by_lat, False, aspect)
    )
    penalty = scipy.sparse.kronsum(explicit.roughness(by_direction, True), spatial).tocoo()
    penalty *= stage.sample.locations * PENALTY / design.shape[1]
    count = np.bincount(stage.sample.bin, minlength=len(design))
    coefficients, step = np.full(design.shape[1], stage.stationary()[0]), np.inf
    while np.max(abs(step)) > 1e-3:  # the error left is about the square of the last step
        expected = stage.exposure * np.exp(design @ coefficients)
        weighted = design * np.sqrt(expected)[:, None]
        hessian = weighted.T @ weighted
        np.add.at(hessian, (penalty.row, penalty.col), penalty.data)
        gradient = design.T @ (expected - count) + penalty @ coefficients
        factor = scipy.linalg.cho_factor(hessian.T, overwrite_a=True, check_finite=False)
        step = scipy.linalg.cho_solve(factor, gradient, check_finite=False)
        coefficients = coefficients - step
        del weighted, hessian, factor
    return design @ coefficients
