"""The inner loops at the paper's size, against what this machine can do, on one core."""

import math
from dataclasses import replace

import numpy as np

from evx_hpc.marginal.likelihoods.gp import GPStage
from evx_hpc.marginal.likelihoods.threshold import ThresholdStage
from evx_hpc.synthetic.climate import PRESETS

from ..measuring import print_table
from .cases import PAPER, prepared, timed

REPEATS = 20
CACHED = 4096  # values


def main(folder, options):
    procedure = prepared(PRESETS["gulf"], PAPER)[2]
    passes(procedure.domain, procedure.sample)
    print()
    products(procedure.domain.basis)


def passes(domain, sample):
    values, out = np.linspace(0.5, 2, 2 * CACHED, dtype=np.float32).reshape(2, -1)
    log, exp = (
        timed(lambda f=f: [f(values, out) for _ in range(200)], REPEATS)[1] / (200 * CACHED) * 1e9
        for f in (np.log, np.exp)
    )
    excesses = sample.excesses(np.full(domain.basis.bins, np.median(sample.value)))
    rows = []
    for stage, logs in (
        (ThresholdStage(domain, sample, 0.5), 1),
        (GPStage(domain, excesses, domain.basis.constant([0.0, 0.0])), 2),
    ):
        start = stage.fit(stage.search_centre()).coefficients
        compiled = nanoseconds_a_peak(stage, start)
        stage.sample = replace(stage.sample, compiled=False)
        plain, floor = nanoseconds_a_peak(stage, start), logs * log + exp
        figures = (f"{figure:.1f}" for figure in (plain, compiled, floor, compiled / floor))
        rows.append((stage.name, *figures))
    print_table(("ns a peak", "NumPy", "compiled", "its logs and exp alone", "ratio"), rows)


def nanoseconds_a_peak(stage, coefficients):
    weights, predictors = np.ones(stage.sample.storms), stage.predictors(coefficients)
    loss = (stage.compiled_loss if stage.sample.compiled else stage.loss)(weights)
    return timed(lambda: loss(predictors), REPEATS)[1] / stage.sample.value.size * 1e9


def products(basis):
    square = np.ones((1500, 1500), np.float32)
    peak = 2 * 1500**3 / timed(lambda: square @ square, 5)[1] / 1e9
    rows = [("1,500 x 1,500 matrix product", f"{peak:.0f}", "100%")]
    for name, each in (("all", basis), ("pooled", basis.pooled.basis)):
        shapes = [margin.basis.shape for margin in each.margins]
        # Each axis is applied with those before it in coefficients, and those after it in bins.
        operations = 2 * sum(
            math.prod(p for _, p in shapes[: axis + 1]) * math.prod(m for m, _ in shapes[axis:])
            for axis in range(len(shapes))
        )
        for product, size in ((each.expand, each.coefficients), (each.contract, each.bins)):
            array = np.ones((1, size), np.float32)
            rate = operations / timed(lambda f=product, a=array: f(a), REPEATS)[1] / 1e9
            label = f"GLAM {product.__name__}, {name} bins"
            rows.append((label, f"{rate:.0f}", f"{rate / peak:.0%}"))
    print_table(("single precision", "GFLOP/s", "of the machine's rate"), rows)
