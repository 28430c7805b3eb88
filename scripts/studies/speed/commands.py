"""Whole commands."""

import json
import os
import statistics
import subprocess
import sys

from ..measuring import SHARED, evx_hpc, print_table
from .cases import run_cost, synthetic, timed
from .page import seconds_to_open

REAL = {
    "North Sea peaks, direction x season, 250 resamples": ("north-sea-peaks/peaks.csv", 54),
    "Gulf of Mexico peaks, stationary, 250 resamples": ("threshr/gom.csv", 106),
}
PORTUGAL = {
    "ERA5 off Portugal, from the series, 250 resamples": {},
    "the same with two populations": {"populations": {"south": {"sector": "135-270"}}},
    "the same with a trend": {"trend": {"covariate": "year"}},
}


def main(folder, options):
    gulf, results = synthetic(folder, "gulf"), folder / "results"
    resampled = (*gulf, "--set", "bootstrap.resamples=250")
    first = compiling(folder)
    costs = {
        (name, ranks): run_cost(results, arguments, ranks, options.repeats)
        for name, arguments, ranks in (
            *real_sites(folder),
            *real_grid(folder),
            ("4-D basin", synthetic(folder, "four-d"), 2),
            ("paper-size basin", gulf, 1),
            ("paper-size basin", gulf, 2),
            ("paper-size basin, 250 resamples", resampled, 2),
        )
    }

    def both(seconds):
        return f"{seconds:.1f} s, {seconds / options.yardstick:.2f} C"

    print_table(
        ("case", "ranks", "to return_values.nc", "with the report", "MB a rank"),
        [
            (name, str(ranks), both(cost.numbers), both(cost.whole), f"{cost.megabytes:.0f}")
            for (name, ranks), cost in costs.items()
        ],
    )
    speedup = costs["paper-size basin", 1].numbers / costs["paper-size basin", 2].numbers
    print(f"\nTo return_values.nc, two ranks are {speedup:.2f} times as fast as one.")
    print(f"The first large fit on a kind of processor also compiles, for {first:.1f} s.\n")
    afterwards(results, resampled, options.repeats)


def compiling(folder):
    words = [sys.executable, "-c", "import evx_hpc.marginal.likelihoods.kernels.passes"]
    subprocess.run(words, check=True)  # so that the timed commands find the usual cache filled
    empty = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    return timed(lambda: subprocess.run(words, check=True, env=empty))[1]


def real_sites(folder):
    for number, (name, (file, years)) in enumerate(REAL.items()):
        path, config = SHARED / "data" / file, folder / f"real-{number}.yaml"
        if path.exists():
            config.write_text(json.dumps({"data": {"path": str(path.absolute()), "years": years}}))
            yield name, (config,), 2
        else:
            print(f"Left out, as {path} is absent: {name}")


def real_grid(folder):
    files, config = SHARED.absolute() / "data/era5-portugal", folder / "portugal.yaml"
    if not files.exists():
        print(f"Left out, as {files} is absent: ERA5 off Portugal")
        return
    for name, setting in PORTUGAL.items():
        config.write_text(json.dumps({"data": {"path": str(files / "*.nc")}} | setting))
        yield name, (config.rename(folder / f"portugal-{'-'.join(setting)}.yaml"),), 2


def afterwards(results, arguments, repeats):
    """What is done with the paper-size results."""
    page = results / "report.html"

    def report():
        page.unlink()
        return evx_hpc("report", *arguments, "--output", results).seconds

    jobs = {
        "`report`": report,
        f"opening its {page.stat().st_size / 1e6:.1f} MB page": lambda: seconds_to_open(page),
        "`query`": lambda: evx_hpc("query", results, "--lon", "-90", "--lat", "26.5").seconds,
        "`--help`": lambda: evx_hpc("--help").seconds,
    }
    rows = [
        (n, f"{statistics.median(job() for _ in range(repeats)):.2f}") for n, job in jobs.items()
    ]
    print_table(("one process", "seconds"), rows)
