"""The data that the parts share, and the cost of analysing them."""

import json
import shutil
import statistics
import time
from dataclasses import dataclass

from evx_hpc.config.fit import FitSettings
from evx_hpc.marginal.covariates.binning import choose_domain
from evx_hpc.marginal.fitting.procedure import Procedure
from evx_hpc.marginal.likelihoods.threshold import Ties
from evx_hpc.synthetic.smooth_basins import synthesise

from ..measuring import CHECKOUT, evx_hpc

PAPER = (18, 18, 32)  # coefficients in longitude, latitude and direction


@dataclass(frozen=True)
class RunCost:
    numbers: float  # seconds until return_values.nc is written
    whole: float  # seconds, with the report
    megabytes: float


def synthetic(folder, preset, *changes):
    """The arguments that analyse a preset basin with its own config."""
    data = folder / f"{'_'.join([preset, *map(str, changes)])}.nc"
    if not data.exists():
        evx_hpc("synth", data, "--preset", preset, *changes)
    return CHECKOUT / f"configs/{preset}.yaml", "--set", f"data.path={json.dumps(str(data))}"


def run_cost(results, arguments, ranks=2, repeats=1):
    costs = []
    for _ in range(repeats):
        shutil.rmtree(results, ignore_errors=True)
        began = time.time()
        cost = evx_hpc("run", *arguments, "--output", results, ranks=ranks)
        numbers = (results / "return_values.nc").stat().st_mtime - began
        costs.append((numbers, cost.seconds, cost.megabytes))
    return RunCost(*map(statistics.median, zip(*costs, strict=True)))


def prepared(basin, coefficients, seed=1):
    """A basin's climate and peaks, and the procedure that would fit them."""
    climate, peaks = synthesise(basin, seed)
    names = ("lon", "lat", "direction")
    covariates = {name: {"coefficients": n} for name, n in zip(names, coefficients, strict=True)}
    domain = choose_domain(peaks, FitSettings(covariates=covariates, form={"local": False}))
    return climate, peaks, Procedure.of(peaks, domain, Ties.of(peaks.value), None)


def timed(function, repeats=1):
    """The result, and the least of the times."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - began)
    return result, min(times)
