"""The conditional extremes model: its speed, its fit to real transects, and its coverage."""

import json
import tempfile
from pathlib import Path

import numpy as np
from scipy import special, stats

from evx_hpc.dependence.conditional.family import UPDATES, Conditional
from evx_hpc.dependence.conditional.layout import PRIORS, ParameterLayout
from evx_hpc.dependence.conditional.posterior import Posterior
from evx_hpc.dependence.conditional.sample import ExtremeEvents
from evx_hpc.dependence.conditional.two_stages import TwoStages
from evx_hpc.dependence.events.events import Places
from evx_hpc.store.dependence_file import DependenceFile

from .measuring import SHARED, evx_hpc, hardware, print_table

TRANSECTS = {"altimeter": ("hs_laplace.csv", "laplace"), "nora10": ("hs.csv", "fitted")}
PLACES = Places(tuple("abcdef"), np.arange(6.0), np.zeros(6), planar=True)
TRUTH = np.array(
    [0.7, 0.4, 0.2, 0.3, 0.3, 0.2, 0.1, 0.2, 0.0, 0.5, 0.8, 1.1, 1.7, 1.4, 1.1, 0.08, 0.6]
)
THRESHOLD = -np.log(0.4)
CASES = {
    "no constraints": {"constraints": False},
    "constraints": {"constraints": True},
    "no constraints, gaps": {"constraints": False, "missing": 0.15, "calm_below": 0.0},
    "full likelihood, constraints": {"constraints": True, "full": True},
}


def add_options(parser):
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--samples", type=int, default=90, help="for each case of the coverage")


def main(options):
    print(hardware())
    for part in options.parts:
        print(f"\n{part}\n")
        PARTS[part](options)


def speed(options):
    rows = []
    for label, ranks, settings in (
        (f"1 chain, 50,000 iterations of {UPDATES} updates", 1, {"chains": 1, "iterations": 50000}),
        ("defaults, until converged", 2, {}),
    ):
        seconds, results = fitted("altimeter", ranks, **settings)
        rows.append((label, str(ranks), f"{seconds:.1f}", *convergence(results)))
    print_table(("altimeter", "ranks", "seconds", "draws a chain", "R-hat", "least ESS"), rows)


def real(options):
    rows = []
    for name in TRANSECTS:
        _, results = fitted(name, 2)
        for probability, at in results.groups["exceedances"].groupby("probability"):
            observed, low, high = (
                at[n] for n in ("observed", "simulated_lower", "simulated_upper")
            )
            inside = int(((low <= observed) & (observed <= high)).sum())
            error = (at["simulated"] - observed).values
            agreement = (
                f"{inside} of {error.size}",
                f"{error.mean():+.3f}",
                f"{abs(error).max():.3f}",
            )
            rows.append((name, *convergence(results), f"{probability:g}", *agreement))
    header = "transect", "draws a chain", "R-hat", "least ESS", "quantile"
    print_table((*header, "rates in the 95% range", "mean error", "largest"), rows)


def fitted(name, ranks, **settings):
    """The whole command's seconds, and its results."""
    data, (file, margins) = SHARED.resolve() / "data" / f"{name}-transect", TRANSECTS[name]
    config = {
        "data": {"path": str(data / file), "sites": str(data / "sites.csv")},
        "dependence": {"model": "conditional", "margins": margins, **settings},
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "evx.yaml")).write_text(json.dumps(config))
        seconds = evx_hpc("dependence", path, ranks=ranks).seconds
        return seconds, DependenceFile.read(Path(folder, "results", "dependence.nc"))


def convergence(results):
    judged, draws = results.groups["convergence"], results.groups["posterior"].sizes["draw"]
    return f"{draws:,}", f"{judged['r_hat'].max():.3f}", f"{judged['ess'].min():,.0f}"


def coverage(options):
    print_coverage({label: [trial(label, n) for n in range(options.samples)] for label in CASES})


def trial(label, number):
    """Whether the constraints allow the truth, and the share of each parameter's that cover it."""
    random = np.random.default_rng([7, number])
    family = made(200, random, **CASES[label])
    _, draws = family.advance(family.warm_up(random), 1200, random)
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    covered = (low <= TRUTH) & (high >= TRUTH)
    shares = (covered[part].mean() for part in family.target.layout.parts.values())
    return family.target.allows(TRUTH), *shares, covered.mean()


def print_coverage(trials):
    rows = [
        (label, *(f"{c.mean():.1f} ± {stats.sem(c):.1f}" for c in 100 * np.array(each, float).T))
        for label, each in trials.items()
    ]
    print_table(("%", "truth allowed", *PRIORS, "all"), rows)


def made(events, random, constraints=False, missing=0.0, calm_below=-np.inf, full=False):
    """A model of events that are simulated under `TRUTH`, by SciPy and not by the model's code."""
    alpha, beta, mu, sigma, delta = (
        np.interp(PLACES.x[1:], [1, 3, 5], nodes) for nodes in TRUTH[:-2].reshape(5, 3)
    )
    field = np.exp(-((PLACES.distances / (50 * TRUTH[-2])) ** (2 * TRUTH[-1])))
    covariance = (field - np.outer(field[0], field[0]))[1:, 1:]
    normal = random.multivariate_normal(np.zeros(5), covariance, events)
    uniform = special.ndtr(normal / np.diag(covariance) ** 0.5)
    residual = mu + sigma * stats.gennorm.ppf(uniform, delta) / stats.gennorm.std(delta)
    given = THRESHOLD + random.exponential(size=(events, 1))
    values = alpha * given + given**beta * residual
    lost = random.uniform(size=values.shape) < missing
    calm = (values < calm_below) & ~lost
    values[lost | calm] = np.nan
    sample = ExtremeEvents(
        PLACES, 0, THRESHOLD, given[:, 0], values, np.where(calm, calm_below, np.inf)
    )
    layout = ParameterLayout.of(PLACES, 0, 3, 1)
    target = Posterior(sample, layout, TwoStages.of(sample, layout), constraints, full)
    return Conditional(target, [], [])


PARTS = {"speed": speed, "real": real, "coverage": coverage}
