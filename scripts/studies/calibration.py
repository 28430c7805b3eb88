"""Bias of the return levels and coverage of their intervals, on basins with a known truth.

Seeds below 1000 were used to develop the method; the default ones were not.
"""

import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from evx_hpc.config import Config
from evx_hpc.errors import RunError
from evx_hpc.machine import keep_freed_memory
from evx_hpc.marginal.bootstrap import Bootstrap
from evx_hpc.marginal.fitting import fit_model
from evx_hpc.marginal.return_values import Request, return_values
from evx_hpc.marginal.uncertainty import Uncertainty
from evx_hpc.storms.arcs import ALL
from evx_hpc.synthetic.basin import Basin
from evx_hpc.synthetic.smooth_basins import synthesise, true_levels

from .measuring import print_table

SITE = {"grid": (1, 1), "land": 0}
CLIMATES = {
    "76 storms": Basin(storms=76, years=38),
    "170 storms": Basin(storms=170, years=109),
    "600 storms": Basin(storms=600, years=50),
    "one site, 170 storms": Basin(storms=170, years=109, **SITE),
    "one site, 100 storms a year": Basin(storms=4000, years=40, seasonal=True, **SITE),
    "170 storms, Weibull tail": Basin(weibull=True),
    "170 storms, Student copula": Basin(freedom=3),
}
# Successive seeds take each pair in turn.
SHAPES = list(product((-0.2, -0.14, -0.08, -0.02, 0.05), (0.02, 0.1)))
PERIODS = (100.0, 10_000.0)
WELL_FILLED = 10  # exceedances in a sector at a location


def add_options(parser):
    parser.add_argument("--basins", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=250)
    parser.add_argument("--penalties", choices=("keep", "choose"), default="keep")
    parser.add_argument("--grid", type=int, nargs=2, default=(30, 10), metavar=("LON", "LAT"))
    parser.add_argument("--climates", nargs="+", choices=CLIMATES, default=list(CLIMATES))
    parser.add_argument("--keep", type=Path, help="a folder for finished basins, to resume from")


def main(options):
    seeds = range(options.first_seed, options.first_seed + options.basins)
    with ProcessPoolExecutor(initializer=keep_freed_memory) as pool:
        futures = {
            name: [pool.submit(kept, name, seed, options) for seed in seeds]
            for name in options.climates
        }
        results = {name: [future.result() for future in each] for name, each in futures.items()}
    for name, basins in results.items():
        if unfitted := sum(basin is None for basin in basins):
            print(f"{name}: {unfitted} fits failed and gave no values.")
        results[name] = [basin for basin in basins if basin]
        if refused := sum("reflected" not in basin for basin in results[name]):
            print(f"{name}: {refused} had too many failed resamples, and gave no intervals.")
    print("\nOmnidirectional error in %, corrected (and uncorrected); ± is a standard error.\n")
    print_table(
        ("climate", "bias, 100 years", "bias, 10,000 years", "RMSE, 100 years"),
        [accuracy_row(name, basins) for name, basins in results.items()],
    )
    for method, period in (("reflected", 0), ("reflected", 1), ("percentile", 0)):
        print(f"\n95% intervals for the {PERIODS[period]:,.0f}-year level, {method}, in %.\n")
        print_table(
            (
                "climate",
                "coverage",
                "truth above",
                "width",
                "sectors: coverage",
                "truth above",
                "width",
            ),
            [coverage_row(name, basins, method, period) for name, basins in results.items()],
        )


def kept(name, seed, options):
    if not options.keep:
        return one_basin(name, seed, options)
    settings = (name, seed, options.resamples, options.penalties, *options.grid)
    file = options.keep / "-".join(map(str, settings))
    if not file.exists():
        options.keep.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(one_basin(name, seed, options)))
    return pickle.loads(file.read_bytes())


def one_basin(name, seed, options):
    """Estimates and limits over the truth, each (sea locations, sectors, periods, ...)."""
    shape, variation = SHAPES[seed % len(SHAPES)]
    basin = replace(CLIMATES[name], shape=shape, shape_variation=variation)
    if basin.grid != SITE["grid"]:
        basin = replace(basin, grid=tuple(options.grid))
    climate, peaks = synthesise(basin, seed)

    def config(**bootstrap):
        bootstrap |= {"resamples": options.resamples, "penalties": options.penalties}
        return Config(data={"path": name}, bootstrap=bootstrap)

    model = fit_model(peaks, config())
    if model.failures:
        return None
    request = Request(PERIODS, (0.5,), model.domain.sectors, (ALL,))
    truth = true_levels(climate, PERIODS, request.sectors, request.seasons)[climate.sea, :, 0]
    plain = replace(model, fits=tuple(replace(fit, bias=0 * fit.bias) for fit in model.fits))
    values = return_values(model, request)
    result = {
        "corrected": values.level[climate.sea, :, 0] / truth,
        "uncorrected": return_values(plain, request).level[climate.sea, :, 0] / truth,
        "exceedances": values.exceedances[climate.sea, :, 0],
    }
    model = replace(model, resamples=Bootstrap.of(model, config()).draw(range(options.resamples)))
    for method in ("reflected", "percentile"):
        try:
            ensemble = Uncertainty.of(model, config(intervals=method)).ensemble
        except RunError:
            break
        bounds = return_values(model, request, ensemble).bounds
        result[method] = bounds[climate.sea, :, 0] / truth[..., None]
    return result


def accuracy_row(name, basins):
    corrected, uncorrected = (
        100 * (np.array([basin[kind][:, 0] for basin in basins]) - 1)
        for kind in ("corrected", "uncorrected")
    )
    biases = [
        f"{with_error(corrected[..., k].mean(axis=1), '+')} ({uncorrected[..., k].mean():+.1f})"
        for k in range(len(PERIODS))
    ]
    square = np.mean(corrected[..., 0] ** 2, axis=1)
    rmse, plain = np.sqrt(square.mean()), np.sqrt(np.mean(uncorrected[..., 0] ** 2))
    return name, *biases, f"{rmse:.1f} ± {standard_error(square) / (2 * rmse):.1f} ({plain:.1f})"


def coverage_row(name, basins, method, period):
    """Locations of one basin are dependent, so each basin counts as one observation."""
    cells = [name]
    for sectors in (False, True):
        figures = []
        for basin in (basin for basin in basins if method in basin):
            chosen = basin["exceedances"] >= (WELL_FILLED if sectors else 0)
            chosen &= (np.arange(chosen.shape[1]) > 0) == sectors
            lower, upper = basin[method][:, :, period][chosen].T
            if lower.size:
                figures.append(
                    [np.mean(x) for x in ((lower <= 1) & (upper >= 1), upper < 1, upper - lower)]
                )
        coverage, above, width = 100 * np.array(figures).T
        cells += [with_error(coverage), with_error(above), f"{np.median(width):.0f}"]
    return cells


def standard_error(values):
    return np.std(values, ddof=1) / np.sqrt(len(values))


def with_error(values, sign=""):
    return f"{np.mean(values):{sign}.1f} ± {standard_error(values):.1f}"
