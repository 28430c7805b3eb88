"""What each column of a design table means, in what unit, and how it was made.

A new column needs one row in FIGURES. The terminal table, JSON and the workbook follow from it.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

from evx_hpc.data.peaks import Peaks
from evx_hpc.design.kept import RANGE, by_steepness, magnitudes
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.return_values.associated import limits_steepness

LIMITS = ("", "_lower", "_upper")
DIRECTIONAL, POPULATION = "directional_", "population_level_"
NO_STANDARD = (
    "These figures are statistical estimates from the data. They claim compliance with no standard."
)


@dataclass(frozen=True)
class Figure:
    """One quantity: a column, with its `_lower` and `_upper`, or the three columns of RANGE."""

    meaning: str  # {response} stands for the name of what was modelled
    unit: str | None  # None for that of the response
    method: str
    columns: tuple[str, ...] = ()  # filled in by `figures_of`: the value, then any two ends

    @property
    def is_range(self) -> bool:
        return self.columns[0].endswith(RANGE[0])

    @property
    def is_directional(self) -> bool:
        return self.columns[0].startswith(DIRECTIONAL)

    @property
    def ends(self) -> str:
        """What the second and third columns are."""
        if len(self.columns) == 1:
            return ""
        return "median; 5% and 95% of such storms" if self.is_range else "95% confidence limits"


_OWN_PERIOD = "The level of this same quantity in each sector, at the sector's own return period."
FIGURES = {  # by the column's name, without an ending of LIMITS or RANGE
    "return_level": Figure(
        "Return level of {response}",
        None,
        "The level that one storm exceeds in the period on average, from a Poisson rate and a "
        "generalised Pareto tail of the storm peaks above a threshold. Any limits are from "
        "resampling whole storms.",
    ),
    "tp": Figure(
        "Peak period at the return level",
        "s",
        "A regression of log Tp on log Hs over the larger storm peaks of all directions and "
        "seasons.",
    ),
    "hmax": Figure(
        "Individual wave height",
        "m",
        "The height that one storm's largest wave exceeds in the period on average. The law of "
        "Forristall (1978), or Glukhovskiy's in shallow water, is convolved over the histories of "
        "observed storms, rescaled to the fitted peaks, and is cut where waves break.",
    ),
    "crest": Figure(
        "Crest height above still water",
        "m",
        "As the wave height, by the law of Forristall (2000) for spread seas. Tide and surge are "
        "left out.",
    ),
    "hmax_period": Figure(
        "Period of the individual wave",
        "s",
        "0.9 times the peak period at the return level (Goda 1988).",
    ),
    "directional_level": Figure(
        "Directional criteria",
        None,
        "Levels for use together: each sector is at a longer return period, so that the sectors' "
        "expected exceedances sum to one in the period (Forristall 2004).",
    ),
    "directional_hmax": Figure("Directional criteria of the wave height", "m", _OWN_PERIOD),
    "directional_crest": Figure("Directional criteria of the crest", "m", _OWN_PERIOD),
    "directional_period": Figure(
        "Sector's own return period at its criterion",
        "years",
        "The sectors share one exceedance in the period equally, apart from any with too few "
        "storms.",
    ),
}
_CONDITIONAL = (
    "The conditional extremes model of Heffernan and Tawn (2004), fitted to {what} at the moment "
    "of each storm's peak, over all directions and seasons."
)
_OF_MAXIMA = (
    "The level that one storm exceeds in the period on average, from a generalised extreme value "
    "distribution of the annual maxima. Any limits are from resampling the years."
)
_ALONE = "As the return level, from one population. The rates of all the populations add."
_STEEPNESS = " A period is raised to the steepness limit of DNV-RP-C205 where it would pass it."


def figures_of(model: FittedModel, columns: Collection[str]) -> dict[str, Figure]:
    """Every column is in one of them, in the order of the columns."""
    response, known = model.peaks.response, dict(FIGURES)
    if limits_steepness(model):
        known["tp"] = replace(known["tp"], method=known["tp"].method + _STEEPNESS)
    if model.peaks.annual:
        known["return_level"] = replace(known["return_level"], method=_OF_MAXIMA)
    known = _with_directional(known) | {
        POPULATION + name: Figure(f"Return level of the {name} storms alone", None, _ALONE)
        for name in model.peaks.populations
    }
    # A kept variable may have the name of a figure of ours, as a buoy's Hmax has.
    ranges = known | _with_directional(_kept_figures(model.peaks))
    figures: dict[str, Figure] = {}
    for column in columns:
        if any(column in figure.columns for figure in figures.values()):
            continue
        name = column.removesuffix(RANGE[0])
        own = tuple(name + end for end in (LIMITS if name == column else RANGE))
        figure = (known if name == column else ranges)[name]
        figures[column] = Figure(
            figure.meaning.replace("{response}", response.long_name),
            response.units if figure.unit is None else figure.unit,
            figure.method,
            tuple(each for each in own if each in columns),
        )
    return figures


def _with_directional(figures: dict[str, Figure]) -> dict[str, Figure]:
    """Each may also be given at the directional criterion, unless that has a row of its own."""

    def at_criterion(figure: Figure) -> Figure:
        meaning = figure.meaning.removesuffix(" at the return level")
        return replace(figure, meaning=f"{meaning} at the directional criterion")

    return {DIRECTIONAL + name: at_criterion(each) for name, each in figures.items()} | figures


def _kept_figures(peaks: Peaks) -> dict[str, Figure]:
    figures = {}
    for name, about in magnitudes(peaks).items():
        method, unit = _CONDITIONAL.format(what="its value"), about.units
        if by_steepness(peaks, name):
            method, unit = _CONDITIONAL.format(what="the steepness") + _STEEPNESS, "s"
        title = about.name if about.long_name in (name, "") else about.long_name
        if name != "tp":
            figures[name] = Figure(f"{title} at the return level", unit, method)
    return figures
