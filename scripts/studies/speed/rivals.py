"""What users would otherwise do, on one core, against the known truth."""

import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import genpareto

import evx_hpc
from evx_hpc.config.fit import FitSettings
from evx_hpc.marginal.fitting.procedure import Search
from evx_hpc.marginal.likelihoods.rate import RateStage
from evx_hpc.synthetic.climate import TRACKS, Basin, wrapped_density
from evx_hpc.tasks import in_turn

from ..measuring import print_table
from .cases import PAPER, prepared, timed

SEEDS = range(1000, 1005)
MOST_SITES = 100  # of a basin, whose time is then scaled to all its sites
THRESHOLD = 3.0  # metres
RATE_MODELS = (
    ((30, 10), (6, 4, 8)),
    ((30, 10), (8, 5, 12)),
    ((30, 10), (14, 7, 16)),
    ((200, 60), PAPER),
)


def main(folder, options):
    rows = [row for preset in ("demo", "gulf") for row in levels(preset)]
    print_table(("basin", "100-year level by", "seconds", "RMSE, %"), rows)
    print()
    if not shutil.which("Rscript"):
        print("mgcv is left out, as R is not installed (Debian: r-cran-mgcv).")
        return
    rows = [row for model in RATE_MODELS for row in rates(*model, folder, options.patience)]
    print_table(("bins", "coefficients", "rate by", "seconds", "RMSE of log rate"), rows)


def levels(preset):
    found = {}
    for seed in SEEDS:
        cube, truth = evx_hpc.synth(preset, seed=seed, periods=[100])
        true = overall(truth)
        sea = np.flatnonzero(~np.isnan(true))
        some = sea[np.linspace(0, sea.size - 1, MOST_SITES).astype(int)]
        peaks, years = cube["hs"].values.reshape(-1, true.size), cube.attrs["record_years"]
        ours, seconds = timed(lambda cube=cube: overall(whole_basin(cube)))
        found.setdefault("evx-hpc", []).append((seconds, ours[some] / true[some] - 1))
        for name, method in (("SciPy", one_site), ("pyextremes", with_pyextremes)):
            each = [timed(lambda site=site: method(peaks[:, site], years)) for site in some]  # noqa: B023
            level, times = np.array(each).T
            result = times.mean() * sea.size, level / true[some] - 1
            found.setdefault(f"{name}, site by site", []).append(result)
    for name, results in found.items():
        seconds, errors = zip(*results, strict=True)
        rmse = 100 * np.sqrt(np.mean(np.square(errors)))
        yield f"{sea.size:,} sea points", name, f"{np.median(seconds):.1f}", f"{rmse:.1f}"


def whole_basin(cube):
    return evx_hpc.fit(cube, bootstrap={"resamples": 0}).return_values(100)


def overall(values):
    return values["return_level"].sel(period=100, sector="all", season="all").values.ravel()


def with_pyextremes(peaks, years):
    from pyextremes import EVA

    days = np.linspace(0, years * 365.2425, peaks.size)
    analysis = EVA(pd.Series(peaks.astype(float), pd.Timestamp(1900) + pd.to_timedelta(days, "D")))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        analysis.get_extremes("POT", threshold=np.median(peaks))
        analysis.fit_model(distribution="genpareto")
    return analysis.get_return_value(100)[0]


def rates(grid, coefficients, folder, patience):
    """Each program chooses its own penalties: ours by 10-fold cross-validation, mgcv by REML."""
    # No land, since mgcv stops with an error if a spline has no data under it.
    climate, peaks, procedure = prepared(Basin(grid=grid, land=0), coefficients, SEEDS[0])
    domain, sea = procedure.domain, procedure.exposure > 0
    exceedances = procedure.sample.excesses(np.full(sea.size, THRESHOLD))
    stage, search = (
        RateStage(domain, exceedances, procedure.exposure),
        Search.of(peaks, FitSettings()),
    )
    fit, seconds = timed(lambda: search.solve(stage, in_turn))
    true = true_rate(climate, domain.centres("direction"))

    def row(name, seconds, log_rate):
        error = np.sqrt(np.average((log_rate - np.log(true)) ** 2, weights=true))
        return *size, name, f"{seconds:.2g}", f"{error:.2f}"

    size = f"{sea.size:,}", f"{domain.basis.coefficients:,}"
    yield row("evx-hpc", seconds, domain.basis.expand(fit.coefficients)[0][sea])

    bins = pd.MultiIndex.from_product([axis.centres for axis in domain.axes]).to_frame(
        index=False, name=[axis.name for axis in domain.axes]
    )
    bins = bins.assign(count=np.bincount(exceedances.bin, minlength=sea.size), years=stage.exposure)
    given, answer = folder / "bins.csv", folder / "rate.txt"
    bins[sea].to_csv(given, index=False)
    words = ["Rscript", Path(__file__).with_name("rate.R"), given, answer, *map(str, coefficients)]
    try:
        subprocess.run(words, check=True, timeout=patience)
    except subprocess.TimeoutExpired:
        yield *size, "mgcv", f"over {patience:g}", "-"
    except subprocess.CalledProcessError:
        yield *size, "mgcv", "failed", "-"
    else:
        numbers = np.loadtxt(answer)
        yield row("mgcv", numbers[0], numbers[1:])


def true_rate(climate, directions):
    """(sea bins,) storms a year above the threshold, by the midpoint rule."""
    veer = directions[:, None] - climate.prevailing
    chance = climate.distribution(slice(None), veer, None).exceedance(
        np.full(veer.shape, THRESHOLD)
    )
    share = wrapped_density(TRACKS, veer) * 360 / directions.size
    return (climate.basin.storms / climate.basin.years * share * chance).T.ravel()


def one_site(peaks, years):
    """The 100-year level from a maximum likelihood GP above the median."""
    threshold = np.median(peaks)
    excess = peaks[peaks > threshold].astype(float) - threshold
    shape, _, scale = genpareto.fit(excess, 0.01, floc=0, scale=excess.mean())
    return threshold + genpareto.isf(years / (100 * excess.size), shape, scale=scale)
