"""Strong and weak efficiency on two ranks, and the projection to those of the published study."""

import csv
import importlib
import json
import tempfile
from pathlib import Path

from evx_hpc.cli.commands.options import command_words
from evx_hpc.config import load_config
from evx_hpc.scaling.findings import Scaling, serial_parts
from evx_hpc.scaling.runs import StudyPlan
from evx_hpc.scaling.summary import cautions, serial_share
from evx_hpc.scaling.timing import study_here

from .measuring import CHECKOUT, evx_hpc, hardware, print_table

MEASURED = {
    "ranks": ("ranks", ".0f"),
    "seconds": ("seconds", ".1f"),
    "fastest": ("seconds_min", ".1f"),
    "slowest": ("seconds_max", ".1f"),
    "speedup": ("speedup", ".2f"),
    "strong efficiency": ("strong_efficiency", ".1%"),
    "weak efficiency": ("weak_efficiency", ".1%"),
}
PROJECTED = {
    "ranks": ("ranks", ".0f"),
    "projected seconds": ("projected_seconds", ".1f"),
    "projected efficiency": ("projected_strong_efficiency", ".1%"),
    "of the tables alone": ("projected_table_efficiency", ".1%"),
    "error": ("projection_error", "+.1%"),
}


def add_options(parser):
    parser.add_argument("--preset", choices=("gulf", "four-d", "demo"), default="gulf")
    parser.add_argument("--resamples", type=int, default=250)
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    parser.add_argument("--keep", type=Path, help="a folder for the study, which then resumes")


def main(options):
    print(
        f"{hardware()}; preset {options.preset}, {options.resamples} resamples; "
        f"median of {options.repeats}\n",
        flush=True,
    )
    importlib.import_module("evx_hpc.marginal.likelihoods.kernels.passes")
    plan = StudyPlan((1, 2), options.repeats, (8, 16, 32, 75, 130))
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).absolute()
        data, results = folder / f"{options.preset}.nc", folder / "results"
        if not data.exists():
            evx_hpc("synth", data, "--preset", options.preset)
        config = CHECKOUT / f"configs/{options.preset}.yaml"
        keys = [f"data.path={json.dumps(str(data))}", f"bootstrap.resamples={options.resamples}"]
        evx_hpc("scaling", *command_words(config, results, keys), *plan.words())
        print_columns(results / "scaling.csv", MEASURED)
        print_columns(results / "scaling_projection.csv", PROJECTED)
        study = study_here(load_config(config, keys, results))
        findings = Scaling.of(plan, study.measurements(plan))
    run = findings.typical
    parts = serial_parts(run).items()
    rows = [(name, f"{time:.2f}", f"{time / run.seconds:.2%}") for name, time in parts]
    print_table(("where rank 0 works alone", "seconds", "share of a one-rank run"), rows)
    print("", serial_share(findings), *cautions(findings), sep="\n")


def print_columns(path, columns):
    with path.open() as file:
        rows = [
            [
                format(float(row[name]), form) if row[name] else "-"
                for name, form in columns.values()
            ]
            for row in csv.DictReader(file)
        ]
    print_table(tuple(columns), rows)
    print()
