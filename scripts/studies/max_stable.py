"""Max-stable models: the time to a converged fit, and how often the intervals hold the truth."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from evx_hpc.config.schema import Dependence
from evx_hpc.dependence.events.events import Events, Places
from evx_hpc.dependence.margins.scales import DeclaredMargins, from_frechet
from evx_hpc.dependence.margins.site import SiteMargins
from evx_hpc.dependence.max_stable.family import MaxStable
from evx_hpc.dependence.max_stable.geometry import Geometry
from evx_hpc.dependence.max_stable.likelihood import LAWS
from evx_hpc.dependence.max_stable.simulation import Process
from evx_hpc.marginal import pareto
from evx_hpc.store.dependence_file import DependenceFile
from evx_hpc.tasks import in_turn

from .measuring import evx_hpc, hardware, print_table

PARTS = ("speed", "coverage")
COVARIANCE = {"cov11": 4.0, "cov12": 1.5, "cov22": 2.5}  # on a grid of unit spacing
HURST = 0.6
SIDE, STORMS, DRAWS = 4, 300, 1000  # of a sample in the coverage study


@dataclass(frozen=True)
class Case:
    model: str
    margins: str
    share: float  # of --samples


CASES = (
    Case("smith", "frechet", 1),
    Case("schlather", "frechet", 1),
    Case("brown-resnick", "frechet", 1),
    Case("brown-resnick", "site", 0.5),
)


def add_options(parser):
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--samples", type=int, default=160, help="for each case of coverage")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--models", nargs="+", choices=list(LAWS), default=list(LAWS))


def main(options):
    print(hardware())
    if "speed" in options.parts:
        header = ("model", "seconds", "peak MB", "draws a chain", "least ESS", "greatest R-hat")
        print_table(header, [speed(model, options.ranks) for model in options.models])
    if "coverage" in options.parts:
        header = ("model", "margins", "samples", "parameter", "truth", "median estimate")
        cases = [case for case in CASES if case.model in options.models]
        print_table(
            (*header, "covered, %", "unadjusted, %"),
            [row for case in cases for row in coverage(case, round(case.share * options.samples))],
        )


def grid(side):
    y, x = np.divmod(np.arange(side**2), side)
    return Places(tuple(f"s{n:03}" for n in range(side**2)), 1.0 * x, 1.0 * y, planar=True)


def process_of(model, places):
    sizes, axes = np.linalg.eigh(np.array(list(COVARIANCE.values()))[[[0, 1], [1, 2]]])
    (east, both), (_, north) = (axes * np.log(sizes)) @ axes.T
    hurst = 1.0 if model == "smith" else HURST
    parameters = np.array([-hurst * (east + north) / 2, (east - north) / 2, both])
    return Process.of(LAWS[model], Geometry(1.0, False, hurst), parameters, places)


def wave_heights(storms):
    return 3 + pareto.excess_at(from_frechet(storms), np.array(-0.1), np.array(1.5))


def write_case(folder, model, side=10, storms=1000):
    """Wave heights on a grid, with every setting but the model at its default."""
    places = grid(side)
    values = wave_heights(process_of(model, places).simulated(storms, np.random.default_rng(1)))
    np.savetxt(folder / "hs.csv", values, "%.5f", ",", header=",".join(places.names), comments="")
    rows = (f"{n},{x},{y}\n" for n, x, y in zip(places.names, places.x, places.y, strict=True))
    (folder / "sites.csv").write_text("site,x,y\n" + "".join(rows))
    data = {"path": "hs.csv", "sites": "sites.csv", "years": 50}
    (folder / "evx.yaml").write_text(yaml.safe_dump({"data": data, "dependence": {"model": model}}))
    return folder / "evx.yaml"


def speed(model, ranks):
    """The whole command, for 100 sites and 1,000 storms: margins, chains, answers and page."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cost = evx_hpc("dependence", write_case(folder, model), "--output", folder, ranks=ranks)
        groups = DependenceFile.read(folder / "dependence.nc").groups
    judged = groups["convergence"]
    return (
        model,
        f"{cost.seconds:.1f}",
        f"{cost.megabytes:.0f}",
        f"{groups['posterior'].sizes['draw']:,}",
        f"{judged['ess'].values.min():.0f}",
        f"{judged['r_hat'].values.max():.3f}",
    )


def coverage(case, samples):
    truth = COVARIANCE | ({} if case.model == "smith" else {"hurst": HURST})
    found = np.array([limits(case, seed, truth) for seed in range(samples)])
    for index, (name, value) in enumerate(truth.items()):
        middle, low, high = found[:, :, index].T
        shares = np.mean((low <= value) & (value <= high), axis=1)
        yield (
            *(case.model, case.margins, str(samples), name, f"{value:g}"),
            f"{np.median(middle[0]):.2f}",
            *(f"{100 * p:.0f} ± {100 * np.sqrt(p * (1 - p) / samples):.1f}" for p in shares),
        )


def limits(case, seed, names):
    """(adjusted or not, names, 3) the median and the 95% limits from one simulated sample."""
    random, places = np.random.default_rng([seed, CASES.index(case)]), grid(SIDE)
    storms = process_of(case.model, places).simulated(STORMS, random)
    settings, calm = Dependence(model=case.model), np.zeros(storms.shape, bool)
    if case.margins == "site":
        events = Events(wave_heights(storms), calm, places)
        margins = SiteMargins.of(events, settings, seed, in_turn)
    else:
        events = Events(storms, calm, places)
        margins = DeclaredMargins.of(events, "frechet")
    family = MaxStable.of(settings, events, margins)
    model = family.model
    plain = replace(model.fit, overcount=1.0, squeeze=np.eye(model.fit.estimate.size))
    found = []
    for each in (family, MaxStable(replace(model, fit=plain))):
        posterior = each.posterior(each.advance(each.warm_up(random), DRAWS, random)[1][None])
        found.append([np.quantile(posterior[name].values, (0.5, 0.025, 0.975)) for name in names])
    return found
