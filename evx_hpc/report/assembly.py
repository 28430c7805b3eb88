"""The whole report: checks, atlas and figures."""

from pathlib import Path

from evx_hpc.diagnostics.battery import run_checks
from evx_hpc.diagnostics.verdict import State, Verdict
from evx_hpc.report.atlas import page
from evx_hpc.report.figures import plates
from evx_hpc.report.input import ReportInput
from evx_hpc.report.pages import write_text
from evx_hpc.report.parts import Mark


def verdicts_on(evidence: ReportInput) -> list[Verdict]:
    levels = evidence.values["return_level"].sel(sector="all", season="all")
    periods = levels["period"].values.tolist()
    by_location = levels.values.reshape(len(periods), -1).T
    return run_checks(evidence.model, evidence.config, periods, by_location)


def write_report(path: Path, evidence: ReportInput, key: str = "") -> None:
    verdicts = verdicts_on(evidence)
    concerns = [each.finding for each in verdicts if each.state is State.ATTENTION]
    text = page(evidence, verdicts, plates(evidence))
    write_text(path, text + Mark(key, concerns).line())
