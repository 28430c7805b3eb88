"""The report's diagnostic figures. docs/figures.md lists them."""

from evx_hpc.report.figures import maxima, parameters, peaks, penalties, stability, tails
from evx_hpc.report.figures.context import FigureContext
from evx_hpc.report.input import ReportInput
from evx_hpc.report.parts import Chart


def plates(evidence: ReportInput) -> list[Chart]:
    """The figures that apply to this model, in reading order. None is computed until drawn."""
    subject = FigureContext(evidence)
    if evidence.model.failures:
        helpful = (
            peaks.failure_plates,
            penalties.plates,
            stability.study_plates,
            peaks.storm_plates,
        )
        return [peaks.marked(plate, subject) for make in helpful for plate in make(subject)]
    makers = (
        maxima.plates,
        tails.plates,
        tails.qq_plates,
        parameters.map_plates,
        parameters.profile_plates,
        stability.plates,
        stability.study_plates,
        penalties.plates,
        peaks.storm_plates,
    )
    return [plate for make in makers for plate in make(subject)]
