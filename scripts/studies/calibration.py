"""Error of the return levels and coverage of their intervals, on seas with a known truth.

Each is set beside site-by-site maximum likelihood. Seeds below 1000 were used to develop the
method; the default ones were not.
"""

import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from evx_hpc.config import Config
from evx_hpc.data.sectors import ALL, MONTHS, OCTANTS
from evx_hpc.machine import keep_freed_memory
from evx_hpc.marginal.fitting.main_fit import fit_model
from evx_hpc.marginal.intervals.bootstrap import StormBootstrap
from evx_hpc.marginal.intervals.ensemble import Ensemble
from evx_hpc.marginal.return_values.levels import Request, return_values
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.presets import SeaSample
from evx_hpc.synthetic.smooth_basins import synthesise, true_levels

from . import calibration_tables
from .plain_fits import plain_levels, ranked, usual_count

SITE = {"grid": (1, 1), "land": 0}
SEAS = {"coast": 60, "hurricanes": 30, "cyclone-site": 200, "heavy-tail": 30, "buoys": 30}
"""With the number of samples: most where one sample's locations share the most luck."""
BASINS = {
    "76 storms": Basin(storms=76, years=38),
    "170 storms": Basin(storms=170, years=109),
    "600 storms": Basin(storms=600, years=50),
    "one site, 170 storms": Basin(storms=170, years=109, **SITE),
    "one site, 100 storms a year": Basin(storms=4000, years=40, seasonal=True, **SITE),
    "170 storms, Weibull tail": Basin(weibull=True),
    "170 storms, Student copula": Basin(freedom=3),
}
HEAVY = {"one site, GP shape 0.2": Basin(storms=600, years=40, shape=0.2, **SITE)}
SAMPLES = SEAS | dict.fromkeys(HEAVY, 200) | dict.fromkeys(BASINS, 60)
# Successive seeds take each pair in turn.
SHAPES = list(product((-0.2, -0.14, -0.08, -0.02, 0.05), (0.02, 0.1)))
PERIODS = (10.0, 100.0, 1000.0, 10_000.0)
COUNTS = (20, 30, 45, 70, 100, 150, 220, 330, 500)  # of exceedances, for the best in hindsight
WELL_FILLED = 40  # peaks in a sector or a month at a location
SPREAD, SHELTERED = 6, 3  # locations at which sectors, months and intervals are judged


def add_options(parser):
    parser.add_argument("--samples", type=int, help="of each sea; by default from 30 to 200")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=119)
    parser.add_argument("--seas", nargs="+", choices=SAMPLES, default=list(SAMPLES))
    parser.add_argument("--smooth", action="store_true", help="the paper's model instead")
    parser.add_argument("--keep", type=Path, help="a folder for finished samples, to resume from")


def main(options):
    with ProcessPoolExecutor(initializer=keep_freed_memory) as pool:
        futures = {
            name: [
                pool.submit(kept, name, options.first_seed + number, options)
                for number in range(options.samples or SAMPLES[name])
            ]
            for name in options.seas
        }
        results = {name: [future.result() for future in each] for name, each in futures.items()}
    calibration_tables.show(results)


def kept(name, seed, options):
    settings = name, seed, options.resamples, options.smooth
    if not options.keep:
        return one_sample(*settings)
    file = options.keep / "-".join(map(str, settings))
    if not file.exists():
        options.keep.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(one_sample(*settings)))
    return pickle.loads(file.read_bytes())


def drawn(name, seed):
    """The peaks, their true levels at some locations, and the peaks that a plain fit takes."""
    if name in SEAS:
        sample = SeaSample.of(name, seed)
        peaks, truth = sample.peaks, sample.true_levels(PERIODS)
        last = len(sample.sea.populations) - 1
        return peaks, truth, sample.population[peaks.storm] == last
    shape, variation = SHAPES[seed % len(SHAPES)]
    basin = HEAVY.get(name) or replace(BASINS[name], shape=shape, shape_variation=variation)
    climate, peaks = synthesise(basin, seed)
    truth = true_levels(climate, PERIODS, (ALL, *OCTANTS), (ALL,), (48, 12))
    return peaks, truth, np.ones(peaks.value.size, bool)


def one_sample(name, seed, resamples, smooth):
    """Levels and limits over the truth. None if the fit failed."""
    peaks, truth, severe = drawn(name, seed)
    config = Config(data={"path": name}, form={"local": not smooth})
    model = fit_model(peaks, config)
    if model.failures:
        return None
    sea, years = model.observed, peaks.years[model.observed]
    overall = return_values(model, Request(PERIODS, (0.5,), (ALL,), (ALL,)), chosen=sea)
    level, true = overall.level[:, 0, 0], truth[sea, 0, 0]

    table, everything = ranked(peaks, severe), ranked(peaks, slice(None))
    count = usual_count(table, years) if severe.all() else np.array([severe.sum() - 1])
    most = (0.8 * np.isfinite(everything).sum(axis=1)).astype(int)
    others = [plain_levels(everything, np.minimum(k, most), years, PERIODS)[:, 1] for k in COUNTS]
    result = {
        "level": level / true,
        "plain": plain_levels(table, count, years, PERIODS) / true,
        "by threshold": np.transpose(others) / true[:, 1:2],
        "quality": overall.quality,
        "of depth": np.nan if peaks.depth is None else np.max(level.T / peaks.depth[sea]),
    }
    # The lowest true levels are those in the lees and on the shoals.
    spread = np.random.default_rng(seed).permutation(sea.size)[:SPREAD]
    sheltered = np.random.default_rng(seed).permutation(np.argsort(true[:, 1])[: 1 + sea.size // 5])
    rows = np.union1d(spread, sheltered[:SHELTERED])
    model = replace(model, resamples=StormBootstrap.of(model, config).draw(range(resamples)))
    result |= {"spread": np.isin(rows, spread), "sheltered": np.isin(rows, sheltered)}
    return result | by_set(model, Ensemble.of(model, config), rows, truth[sea[rows]])


def by_set(model, ensemble, rows, truth):
    """Each is (locations, sets, periods, ...): all, each octant, and then any months."""
    peaks, chosen, seasons = model.peaks, model.observed[rows], (ALL, *MONTHS)[: truth.shape[2]]
    request = Request(PERIODS, (0.5,), model.domain.sectors, seasons)
    values = return_values(model, request, ensemble, chosen=chosen)

    def flat(array):
        return np.concatenate([array[:, :, 0], array[:, 0, 1:]], axis=1)

    true, years = flat(truth), peaks.years[chosen]
    plain = np.full(true.shape, np.nan)
    inside = [arc.holds(peaks.direction) for arc in OCTANTS]
    inside += [arc.holds(peaks.season) for arc in seasons[1:]]
    for column, own in enumerate(inside, start=1):
        table = ranked(peaks, own)[rows]
        if (filled := np.isfinite(table).sum(axis=1) >= WELL_FILLED).any():
            count = usual_count(table, years)[filled]
            plain[filled, column] = plain_levels(table[filled], count, years[filled], PERIODS)
    return {
        "set level": flat(values.level) / true,
        "set plain": plain / true,
        "limits": flat(values.bounds) / true[..., None],
        "quality with intervals": values.quality,
    }
