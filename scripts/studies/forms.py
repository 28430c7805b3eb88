"""Accuracy and time of each form of the model, on the same synthetic basins."""

import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from evx_hpc.config import Config
from evx_hpc.data.sectors import ALL, OCTANTS
from evx_hpc.errors import RunError
from evx_hpc.machine import keep_freed_memory
from evx_hpc.marginal.fitting.main_fit import fit_model
from evx_hpc.marginal.intervals.bootstrap import StormBootstrap
from evx_hpc.marginal.intervals.ensemble import Uncertainty
from evx_hpc.marginal.return_values.levels import Request, return_values
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise, true_levels

from .calibration import SHAPES
from .measuring import hardware, print_table

PERIODS = (100.0, 10_000.0)
WELL_FILLED = 20  # peaks in a sector at a location
DIRECTIONLESS = {"covariates": {"lon": {}, "lat": {}}}
CASES = {
    "basin": (
        Basin(),
        {
            "P-splines": {"form": {"local": False}},
            "Fourier in direction": {"form": {"direction": "fourier"}},
            "thin-plate": {"form": {"space": "thin-plate"}},
            "standardised, thin-plate": {"form": {"space": "thin-plate", "standardise": True}},
            "constant shape": {"form": {"varies_with": {"shape": []}}},
            "independent": {"form": {"space": "independent"}},
            "independent, no direction": {"form": {"space": "independent"}} | DIRECTIONLESS,
        },
    ),
    "transect": (
        Basin(grid=(30, 1), land=0),
        {
            "P-splines": {"form": {"local": False}},
            "natural cubic": {"form": {"space": "natural-cubic"}},
            "independent": {"form": {"space": "independent"}},
        },
    ),
}


def add_options(parser):
    parser.add_argument("--basins", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=40)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))


def main(options):
    seeds = range(options.first_seed, options.first_seed + options.basins)
    print(f"{hardware()}. Errors and coverage in %; ± is a standard error.")
    header = ("form", "bias", "RMSE", "RMSE, 10,000 years", "RMSE, sectors", "coverage", "width")
    with ProcessPoolExecutor(initializer=keep_freed_memory) as pool:
        for case in options.cases:
            basin, forms = CASES[case]
            futures = {
                name: [pool.submit(one_basin, basin, s, form, options.resamples) for s in seeds]
                for name, form in forms.items()
            }
            print(f"\n{case}, {options.basins} of them\n")
            rows = (row(name, [one.result() for one in each]) for name, each in futures.items())
            print_table((*header, "seconds", "failed"), list(rows))


def one_basin(basin, seed, settings, resamples):
    """The figures of `row`, as means over the locations; None if the fit or resamples failed."""
    shape, variation = SHAPES[seed % len(SHAPES)]
    climate, peaks = synthesise(replace(basin, shape=shape, shape_variation=variation), seed)
    config = Config(data={"path": "basin"}, bootstrap={"resamples": resamples}, **settings)
    began = time.process_time()
    model = fit_model(peaks, config)
    seconds = time.process_time() - began
    if model.failures:
        return None
    request = Request(PERIODS, (), model.domain.sectors, (ALL,))
    truth = true_levels(climate, PERIODS, request.sectors, (ALL,))[climate.sea, :, 0]
    error = return_values(model, request).level[climate.sea, :, 0] / truth - 1
    sectors = np.nan
    if "direction" in model.domain:
        # The same sectors for every form, so they are chosen by their peaks, not exceedances.
        count = [
            np.bincount(peaks.location, a.holds(peaks.direction), len(peaks.sites)) for a in OCTANTS
        ]
        sectors = np.mean(error[:, 1:, 0][np.transpose(count)[climate.sea] >= WELL_FILLED] ** 2)

    model = replace(model, resamples=StormBootstrap.of(model, config).draw(range(resamples)))
    try:
        ensemble = Uncertainty.of(model, config).ensemble
    except RunError:
        return None
    bounds = return_values(model, Request(PERIODS[:1], (), (ALL,), (ALL,)), ensemble).bounds
    lower, upper = (bounds[climate.sea, 0, 0, 0] / truth[:, 0, :1]).T
    intervals = np.mean((lower <= 1) & (upper >= 1)), np.median(upper - lower)
    return error[:, 0, 0].mean(), *np.mean(error[:, 0] ** 2, axis=0), sectors, *intervals, seconds


def row(name, basins):
    sound = np.array([basin for basin in basins if basin])
    mean, error = sound.mean(axis=0), sound.std(axis=0, ddof=1) / np.sqrt(len(sound))
    root = np.sqrt(mean[1:4])
    return (
        name,
        f"{100 * mean[0]:+.1f} ± {100 * error[0]:.1f}",
        *(
            "-" if np.isnan(rmse) else f"{100 * rmse:.1f} ± {50 * spread / rmse:.1f}"
            for rmse, spread in zip(root, error[1:4], strict=True)
        ),
        f"{100 * mean[4]:.0f} ± {100 * error[4]:.0f}",
        f"{100 * mean[5]:.0f}",
        f"{mean[6]:.1f}",
        str(len(basins) - len(sound)),
    )
