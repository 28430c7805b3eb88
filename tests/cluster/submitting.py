"""Submitting evx.yaml, and watching its jobs."""

import json
import re
from pathlib import Path

import xarray as xr

from tests.running import analysis, load, succeeded

HOSTILE = 'it\'s "a" $HOME `id` 5%j #1; é'


def hooks(folder, hold=None):
    """The environment that makes jobs load hooks/sitecustomize.py."""
    return {
        "PYTHONPATH": f"{Path(__file__).with_name('hooks')}:{Path(__file__).parents[2]}",
        "HOOK_FOLDER": str(folder),
        "HOOK_HOLD": json.dumps(hold or {}),
    }


def submitted(process):
    """The id of each job that `submit` says it sent, by stage."""
    found = re.findall(r"Submitted job (\d+): (\w+)", succeeded(process).stdout)
    return {stage: number for number, stage in found}


def submit(slurm, folder, *arguments, **options):
    return submitted(slurm.command(folder, "submit", "evx.yaml", *arguments, **options))


def logs(folder, pattern="*"):
    paths = sorted((folder / "results" / "slurm").glob(f"*/{pattern}.log"))
    return "".join(path.read_text() for path in paths)


def assert_as_one_process(folder, results="results"):
    assert (folder / results / "return_values.nc").exists(), logs(folder)
    analysis(folder, "output=alone").run()
    assert load(folder / "alone")["return_level_upper"].notnull().any()
    for name in ("return_values.nc", "parameters.nc"):
        found, expected = load(folder / results, name), load(folder / "alone", name)
        xr.testing.assert_allclose(found, expected, rtol=1e-6, atol=0)
