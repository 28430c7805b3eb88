"""Populations, trends and annual maxima, against a known truth and on real sea levels.

Seeds below 1000 were used to develop the methods; the default ones were not.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import genextreme

import evx_hpc
from evx_hpc.config import Config
from evx_hpc.data.calendar import season_of
from evx_hpc.data.sectors import ALL
from evx_hpc.marginal.fitting.main_fit import fit_model
from evx_hpc.marginal.intervals.bootstrap import StormBootstrap
from evx_hpc.marginal.intervals.ensemble import Ensemble
from evx_hpc.marginal.return_values.levels import Request, return_values
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.presets import SeaSample
from evx_hpc.synthetic.smooth_basins import synthesise, true_levels

from .calibration_tables import with_error
from .measuring import SHARED, print_table

PERIOD, RESAMPLES, LOCATIONS = 100.0, 119, 4
SITE = Basin(storms=2400, years=40, grid=(1, 1), land=0)
FIRST_YEAR = 1981
OVERALL = {"covariates": {}, "form": {"local": True}}


def add_options(parser):
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--samples", type=int, default=150, help="of a site; a fifth for a basin")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--workers", type=int, help="by default, one a core")


def main(options):
    seeds = range(options.first_seed, options.first_seed + options.samples)
    with ProcessPoolExecutor(options.workers) as pool:
        for name in options.parts:
            print(f"\n{PARTS[name].__doc__}\n")
            PARTS[name](pool, seeds)


def levels(peaks, rows=(0,), climates=((),), resamples=RESAMPLES, **settings):
    """The model; its (climates, locations) levels; and (climates, rows, 2) limits at some."""
    config = Config(data={"path": "x"}, **settings)
    model = fit_model(peaks, config)
    requests = [Request((PERIOD,), (), (ALL,), (ALL,), climate=each) for each in climates]
    level = np.array(
        [return_values(model, r, chosen=model.observed).level.ravel() for r in requests]
    )
    if not resamples:
        return model, level, None
    model = replace(model, resamples=StormBootstrap.of(model, config).draw(range(resamples)))
    ensemble, chosen = Ensemble.of(model, config), model.observed[list(rows)]
    bounds = [
        return_values(model, replace(r, quantiles=(0.5,)), ensemble, chosen=chosen).bounds
        for r in requests
    ]
    return model, level, np.reshape(bounds, (len(climates), -1, 2))


def errors(ratios):
    """The bias and RMSE in %, from each sample's levels over the truth."""
    bias = with_error([100 * np.mean(each - 1) for each in ratios], "+")
    return bias, f"{100 * np.sqrt(np.mean([np.mean((each - 1) ** 2) for each in ratios])):.1f}"


def covered(limits, truth):
    return 100 * np.mean((limits[..., 0] <= truth) & (truth <= limits[..., 1]))


def populations(pool, seeds):
    """Declared populations beside the default: the 100-year level, in % of the truth."""
    rows = []
    for name, some in (("cyclone-site", seeds), ("mixed", seeds[: len(seeds) // 5])):
        declared, default, coverage = zip(*pool.map(partial(one_mixture, name), some), strict=True)
        rows.append(
            (name, str(len(some)), *errors(declared), with_error(coverage), *errors(default))
        )
    print_table(("sea", "samples", "bias", "RMSE", "coverage", "default bias", "its RMSE"), rows)


def one_mixture(name, seed):
    sample = SeaSample.of(name, seed)
    names = tuple(each.name for each in sample.sea.populations)
    kinds = sample.population[sample.peaks.storm].astype(np.int8)
    truth = sample.true_levels([PERIOD])[sample.sea.wet, 0, 0, 0]
    rows = np.sort(np.random.default_rng(seed).permutation(truth.size)[:LOCATIONS])
    _, level, limits = levels(replace(sample.peaks, population=kinds, populations=names), rows)
    default = levels(sample.peaks, resamples=0)[1]
    return level[0] / truth, default[0] / truth, covered(limits[0], truth[rows])


def trend(pool, seeds):
    """One site with 2,400 storms in 40 years, whose peaks grow. Figures are in %."""
    rows = []
    for growth, alike in ((0.25, 0.0), (0.0, 0.0), (0.25, 0.05), (0.0, 0.05)):
        found = zip(*pool.map(partial(one_trend, growth, alike), seeds), strict=True)
        size, claimed, of_trend, middle, steady, last, of_last = found
        rates = (with_error(each) for each in (size, claimed, of_trend))
        rows.append(
            (f"{100 * growth:g}", f"{100 * alike:g}", *rates, errors(middle)[1], errors(steady)[1])
        )
        rows[-1] += (errors(last)[0], with_error(of_last))
    header = ("growth", "years differ by", "found", "claimed", "coverage", "RMSE at mid-record")
    print_table((*header, "with no trend", "bias in the last year", "its coverage"), rows)


def one_trend(growth, alike, seed):
    """Years may also differ at random, each with a correlation of 0.3 to the one before."""
    climate, peaks = synthesise(replace(SITE, shape=(-0.2, -0.1, 0.0)[seed % 3]), seed)
    random, years = np.random.default_rng([seed, 1]), int(SITE.years)
    time = np.sort(random.uniform(0, 365.25 * years, peaks.storms))
    year, luck = (time // 365.25).astype(int), random.normal(size=years + 20)
    luck = np.convolve(luck, 0.3 ** np.arange(21), "valid") * alike * np.sqrt(1 - 0.3**2)
    factor = (1 + growth) ** (np.arange(years) / (years - 1) - 0.5)
    time += 365.25 * (FIRST_YEAR - 1970) + 0.25
    peaks = replace(peaks, value=peaks.value * (factor * np.exp(luck))[year], time=time)
    peaks = replace(peaks, season=season_of(time, "standard"))
    truth = true_levels(climate, [PERIOD], (ALL,), (ALL,), (48, 12)).item()
    climates = (), (FIRST_YEAR + years - 1.0,)
    model, level, limits = levels(peaks, climates=climates, trend={}, **OVERALL)
    steady = levels(peaks, resamples=0, **OVERALL)[1]
    return (
        100 * np.expm1(model.trend.slope[0, 0, 0] * (years - 1)),
        100.0 * model.trend.found[0],
        covered(model.trend.limits[0, 0, 0] * (years - 1), np.log1p(growth)),
        *(level[0] / truth, steady[0] / truth, level[1] / truth / factor[-1]),
        covered(limits[1], truth * factor[-1]),
    )


def maxima(pool, seeds):
    """Forty annual maxima from a GEV at one site: the 100-year level, in % of the truth."""
    rows = []
    for shape in (-0.2, 0.0, 0.2):
        ours, plain, coverage = zip(*pool.map(partial(one_site, shape), seeds), strict=True)
        rows.append((f"{shape:g}", *errors(ours), with_error(coverage), *errors(plain)))
    print_table(("shape", "bias", "RMSE", "coverage", "plain bias", "its RMSE"), rows)


def one_site(shape, seed):
    law = genextreme(-shape, 1.5, 0.25)
    table = pd.DataFrame({"year": range(1981, 2021), "level": law.rvs(40, random_state=seed)})
    data, truth = (
        {"kind": "maxima", "variables": {"response": "level"}},
        law.ppf(np.exp(-1 / PERIOD)),
    )
    ours = evx_hpc.fit(table, data=data, bootstrap={"resamples": RESAMPLES}).return_values(PERIOD)
    plain = evx_hpc.fit(table, data=data, bootstrap={"resamples": 0}, bias_correction=False)
    limits = np.array([ours[f"return_level_{side}"].item() for side in ("lower", "upper")])
    each = (found["return_level"].values / truth for found in (ours, plain.return_values(PERIOD)))
    return *each, covered(limits, truth)


def us_coast(pool, seeds):
    """US coast, with every fifth year held out in turn. Lower losses are better."""
    table = pd.read_csv(SHARED / "data/sea-levels/us_coast.csv")
    losses = np.concatenate(list(pool.map(partial(one_fold, table), range(5))))
    impossible = np.isinf(losses[:, -2:])
    print(
        f"Held-out maxima that a fit makes impossible: {' and '.join(map(str, impossible.sum(0)))}"
    )
    print("of", len(losses), "for ours and the plain one. The log score leaves them all out.\n")
    losses[impossible.any(axis=1), -2:] = np.nan
    by_year = pd.DataFrame(losses[:, 1:]).groupby(losses[:, 0]).mean().to_numpy() * 1000
    ours, plain = (
        np.column_stack(p)
        for p in zip(np.split(by_year[:, :-2], 2, 1), by_year.T[-2:], strict=True)
    )
    names = [*(f"check loss at {p:g}, mm" for p in QUANTILES), "log score x 1,000"]
    rows = [
        (name, f"{a.mean():.1f}", f"{b.mean():.1f}", with_error(b - a, "+"))
        for name, a, b in zip(names, ours.T, plain.T, strict=True)
    ]
    print_table(("loss", "evx-hpc", "site by site, in SciPy", "gain"), rows)


QUANTILES = np.array([0.5, 0.9, 0.98, 0.99])


def one_fold(table, fold):
    """For each held-out maximum: its year, both fits' check losses, and both log scores."""
    held = table["year"] % 5 == fold
    data = {"kind": "maxima", "variables": {"response": "max_sea_level"}}
    fitted = evx_hpc.fit(table[~held], data=data, bootstrap={"resamples": 0}).parameters()
    rows = []
    for (lon, lat), own in table.groupby(["lon", "lat"]):
        here = fitted.isel(
            location=np.hypot(fitted["lon"] - lon, fitted["lat"] - lat).values.argmin()
        )
        seen, unseen = own["max_sea_level"][~held], own[held.loc[own.index]]
        laws = [
            genextreme(-here["shape"].item(), here["threshold"].item(), here["scale"].item()),
            genextreme(*genextreme.fit(seen, 0.0, loc=seen.median(), scale=seen.std())),
        ]
        value = unseen[["max_sea_level"]].to_numpy()
        miss = value - np.concatenate([law.ppf(QUANTILES) for law in laws])
        check = miss * (np.tile(QUANTILES, 2) - (miss < 0))
        rows.append(np.hstack([unseen[["year"]], check, *(-law.logpdf(value) for law in laws)]))
    return np.concatenate(rows)


PARTS = {"populations": populations, "trend": trend, "maxima": maxima, "us_coast": us_coast}
