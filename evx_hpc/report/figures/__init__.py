"""The report's diagnostic figures. docs/figures.md lists them.

`plates` puts them in order. Each of `maxima`, `tails`, `parameters`, `stability`, `penalties` and
`peaks` makes a few, from what they share in `context`, with the help of `layout` and `maps`.
"""

from evx_hpc.report.figures import maxima, parameters, peaks, penalties, stability, tails
from evx_hpc.report.figures.context import FigureContext
from evx_hpc.report.input import ReportInput
from evx_hpc.report.parts import Chart


def plates(inputs: ReportInput) -> list[Chart]:
    """The figures that apply to this model, in reading order. None is computed until drawn."""
    context = FigureContext(inputs)
    if inputs.model.failures:
        helpful = (
            peaks.failure_charts,
            penalties.charts,
            stability.study_charts,
            peaks.storm_charts,
        )
        return [peaks.marked(chart, context) for make in helpful for chart in make(context)]
    makers = (
        maxima.charts,
        tails.charts,
        tails.qq_charts,
        parameters.map_charts,
        parameters.profile_charts,
        stability.charts,
        stability.study_charts,
        penalties.charts,
        peaks.storm_charts,
    )
    return [chart for make in makers for chart in make(context)]
