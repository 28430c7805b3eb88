"""The whole report: checks, atlas and figures."""

from pathlib import Path

from evx_hpc.diagnostics.battery import run_checks
from evx_hpc.diagnostics.verdict import State
from evx_hpc.report.atlas.page import page
from evx_hpc.report.figures import plates
from evx_hpc.report.input import ReportInput
from evx_hpc.report.pages import write_text
from evx_hpc.report.parts import Mark


def write_report(path: Path, inputs: ReportInput, key: str = "") -> None:
    levels = inputs.values["return_level"].sel(sector="all", season="all")
    periods = levels["period"].values.tolist()
    by_location = levels.values.reshape(len(periods), -1).T
    verdicts = run_checks(inputs.model, inputs.config, periods, by_location)
    concerns = [each.finding for each in verdicts if each.state is State.ATTENTION]
    text = page(inputs, verdicts, plates(inputs))
    write_text(path, text + Mark(key, concerns).line())
