"""How often the checks fire, on sound models and on models with a known fault.

Seeds below 1000 were used to develop the checks; the default ones were not.
"""

import pickle
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

import evx_hpc
from evx_hpc.config import Config
from evx_hpc.data.sectors import ALL
from evx_hpc.diagnostics.battery import run_checks
from evx_hpc.diagnostics.verdict import State
from evx_hpc.marginal.fitting.main_fit import fit_model
from evx_hpc.marginal.return_values.levels import Request, return_values
from evx_hpc.readers import data_from_memory, open_data
from evx_hpc.storms.picking import peaks_of
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise

from .measuring import SHARED, print_table

PERIODS = (10.0, 100.0, 10_000.0)
SHAPES = (-0.2, -0.14, -0.08, -0.02, 0.05)  # successive seeds take each in turn
BASIN = Basin(grid=(8, 4))
SITE = Basin(storms=600, years=50, grid=(1, 1), land=0)
RECORDS = {
    "North Sea": {"path": "north-sea-peaks/peaks.csv", "years": 54},
    "Sydney buoy": {"path": "nsw-waverider/SYDDOW 10-10-1985 to 1-11-2014.csv.zip"},
}


def unchanged(peaks, random):
    return peaks


def rounded(peaks, random):
    return replace(
        peaks, value=peaks.value.round(1), direction=15 * np.round(peaks.direction / 15) % 360
    )


def directional(peaks, random):
    factor = np.exp(0.4 * np.cos(np.radians(peaks.direction - 135)))
    return replace(peaks, value=peaks.value * factor)


def growing(peaks, random, by=0.5):
    """By this share of the mean, from the start of the record to its end."""
    share = (peaks.time - peaks.time.min()) / np.ptp(peaks.time)
    return replace(peaks, value=peaks.value * (1 + by * (share - 0.5)))


def more_frequent(peaks, random):
    """Twice as many storms a year at the end of the record as at its start."""
    share = peaks.time / (365.25 * peaks.years.max())
    return replace(peaks, time=(np.sqrt(1 + 3 * share) - 1) * 365.25 * peaks.years.max())


def planted(peaks, random):
    """One peak becomes 2.5 times the largest at its location."""
    value, index = peaks.value.copy(), random.integers(peaks.value.size)
    value[index] = 2.5 * value[peaks.location == peaks.location[index]].max()
    return replace(peaks, value=value)


def shallow(peaks, random):
    depth = np.full(len(peaks.sites), 200.0)
    depth[random.choice(peaks.location)] = 10.0
    return replace(peaks, depth=depth)


@dataclass(frozen=True)
class Case:
    basin: Basin
    alter: object = unchanged
    settings: dict = field(default_factory=dict)
    check: str | None = None  # the one that should fire
    series: bool = False  # a 30-year hindcast on the basin's grid, whose storms are then picked


SOUND = {
    "76 storms, 8 x 4": Case(replace(BASIN, storms=76, years=38)),
    "170 storms, 15 x 5": Case(replace(BASIN, grid=(15, 5))),
    "600 storms, 8 x 4, rounded": Case(replace(BASIN, storms=600, years=50), rounded),
    "170 storms, 8 x 4, Student copula": Case(replace(BASIN, freedom=3)),
    "one site, 170 storms": Case(replace(SITE, storms=170, years=109)),
    "one site, 30-year series": Case(SITE, series=True),
    "30-year series, 3 x 2": Case(replace(BASIN, grid=(3, 2)), series=True),
}
STATIONARY, TOO_LOW = {"covariates": {}}, {"threshold": {"probability": 0.02}}
FAULTY = {
    "direction left out, basin": Case(
        BASIN, directional, {"covariates": {"lon": {}, "lat": {}}}, "tail_fit"
    ),
    "direction left out, site": Case(SITE, directional, STATIONARY, "tail_fit"),
    "threshold at 0.02, basin": Case(BASIN, unchanged, TOO_LOW, "threshold"),
    "threshold at 0.02, site": Case(SITE, unchanged, TOO_LOW, "threshold"),
    "peaks grow 50%, basin": Case(BASIN, growing, check="trend"),
    "peaks grow 50%, site": Case(SITE, growing, check="trend"),
    "peaks grow 25%, site": Case(SITE, partial(growing, by=0.25), check="trend"),
    "storms double, site": Case(SITE, more_frequent, check="trend"),
    "outlier, basin": Case(BASIN, planted, check="outliers"),
    "outlier, site": Case(SITE, planted, check="outliers"),
    "one location 10 m deep": Case(BASIN, shallow, check="depth"),
}


def add_options(parser):
    parser.add_argument("--sound", type=int, default=12, help="records of each sound kind")
    parser.add_argument("--faulty", type=int, default=10, help="records with each fault")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--keep", type=Path, help="a folder for fitted models, to resume from")
    parser.add_argument("--real", action="store_true", help="print the verdicts on real records")
    parser.add_argument("--speed", action="store_true", help="time the checks on large records")


def main(options):
    if options.real:
        return real_records()
    if options.speed:
        return speed()
    rows, everything = [], []
    for number, (name, case) in enumerate(SOUND.items()):
        first = options.first_seed + number * options.sound
        alarms = [fired(name, case, first + k, options.keep) for k in range(options.sound)]
        everything += alarms
        rows.append((name, rate([not each for each in alarms]), tally(alarms)))
    if everything:
        rows.append(("all", rate([not each for each in everything]), tally(everything)))
        print_table(("sound model", "all quiet", "fired"), rows)
    rows = []
    for name, case in FAULTY.items() if options.faulty else ():
        seeds = range(options.first_seed, options.first_seed + options.faulty)
        alarms = [fired(name, case, seed, options.keep) for seed in seeds]
        found = rate([case.check in each for each in alarms])
        rows.append((name, f"`{case.check}`", found, tally([a - {case.check} for a in alarms])))
    print()
    return print_table(("fault", "check", "fired", "others fired"), rows)


def fired(name, case, seed, keep):
    config = Config(data={"path": name}, seed=seed, **case.settings)
    file = keep / f"{name}-{seed}" if keep else None
    if file and file.exists():
        model = pickle.loads(file.read_bytes())
    else:
        model = fit_model(record_of(case, seed, config), config)
        if file:
            keep.mkdir(parents=True, exist_ok=True)
            file.write_bytes(pickle.dumps(model))
    return {each.name for each in verdicts(model, config) if each.state is State.ATTENTION}


def record_of(case, seed, config):
    shape, random = SHAPES[seed % len(SHAPES)], np.random.default_rng([seed, 1])
    if case.series:
        series, _ = evx_hpc.synth(
            kind="series", seed=seed, grid=case.basin.grid, shape=shape, periods=[10]
        )
        return peaks_of(data_from_memory(series, config.data), config)
    _, peaks = synthesise(replace(case.basin, shape=shape), seed)
    days = np.sort(random.uniform(0, 365.25 * case.basin.years, peaks.storms))
    return case.alter(replace(peaks, time=days[peaks.storm]), random)


def verdicts(model, config):
    levels = return_values(model, Request(PERIODS, (0.5,), (ALL,), (ALL,))).level[:, 0, 0]
    return run_checks(model, config, PERIODS, levels)


def rate(outcomes):
    share, count = np.mean(outcomes), len(outcomes)
    error = np.sqrt(share * (1 - share) / count)
    return f"{sum(outcomes)} of {count}" + (f" ({share:.0%} ± {error:.0%})" if error else "")


def tally(alarms):
    counts = Counter(name for each in alarms for name in sorted(each))
    return ", ".join(f"`{name}` {count}" for name, count in counts.most_common()) or "-"


def real_records():
    for name, data in RECORDS.items():
        for label, settings in (("defaults", {}), ("no covariates", STATIONARY)):
            config = Config(data=data | {"path": str(SHARED / "data" / data["path"])}, **settings)
            print(f"\n{name}, {label}")
            model = fit_model(peaks_of(open_data(config.data), config), config)
            for each in verdicts(model, config):
                print(f"  {each.name}, {each.state}: {each.finding}")


def speed():
    """Fixed penalties keep the fits short. The checks take as long either way."""
    penalties = {"threshold": 1, "rate": 1, "gp": {"direction": 1, "season": 1, "space": 1}}
    penalties["gp"]["shape_stiffness"] = 100
    config = Config(data={"path": "speed"}, penalties=penalties, bias_correction=False)
    rows = []
    for basin in (
        Basin(grid=(200, 60)),
        Basin(storms=1700, grid=(200, 60)),
        replace(SITE, storms=100_000, years=1000),
    ):
        model = fit_model(record_of(Case(basin), 1000, config), config)
        levels = np.ones((len(model.peaks.sites), len(PERIODS)))
        start = time.process_time()
        run_checks(model, config, PERIODS, levels)
        seconds = time.process_time() - start
        rows.append((f"{model.peaks.value.size:,}", f"{basin.storms:,}", f"{seconds:.2f}"))
    print_table(("peaks", "storms", "CPU seconds"), rows)
