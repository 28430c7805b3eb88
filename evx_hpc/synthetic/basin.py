"""The description of a synthetic basin, and the ready-made ones."""

import math
from dataclasses import dataclass, replace
from typing import Any

from evx_hpc.errors import InputError, suggestion
from evx_hpc.synthetic.presets import SEAS


@dataclass(frozen=True)
class Basin:
    storms: int = 170
    years: float = 109.0
    grid: tuple[int, int] = (30, 10)  # (longitudes, latitudes)
    lon: tuple[float, float] = (-96.5, -84.0)
    lat: tuple[float, float] = (26.0, 29.75)
    land: float = 0.233  # share of the grid
    seasonal: bool = False
    shape: float = -0.03  # the basin's mean xi
    shape_variation: float = 0.04  # about how far xi departs from that mean
    footprint: float = 200.0  # km; correlation is exp(-distance**2 / (2 footprint**2))
    weibull: bool = False  # a Weibull tail, which is a GP only in the limit
    freedom: float | None = None  # of a Student copula, whose extremes go together more often

    def __post_init__(self) -> None:
        if not (
            self.storms > 0
            and 0 < self.years < math.inf
            and min(self.grid) > 0
            and abs(self.shape) < 1
        ):
            raise InputError(
                f"A synthetic basin cannot have {self.storms} storms in {self.years:g} years, a "
                f"grid of {self.grid} and shape {self.shape:g}. Give positive sizes, and a shape "
                "between -1 and 1."
            )


PRESETS = {
    "demo": Basin(),
    "gulf": Basin(grid=(200, 60)),
    "four-d": Basin(
        storms=3800,
        years=56.0,
        grid=(11, 11),
        lon=(110.0, 115.0),
        lat=(5.0, 10.0),
        land=0.05,
        seasonal=True,
        shape=-0.15,
    ),
}
SERIES = Basin(
    storms=900, years=30.0, grid=(4, 3), lon=(0.0, 4.5), lat=(56.0, 59.0), land=0.1, shape=-0.1
)
KINDS = ("peaks", "series")


def chosen_basin(kind: str, preset: str | None, **changes: Any) -> Basin:
    """A preset with those of `changes` that are not None. A series always has seasons."""
    if kind not in KINDS:
        raise InputError(f"There is no kind '{kind}'. {suggestion(kind, KINDS)}")
    if preset in SEAS:
        raise InputError(f"The preset '{preset}' has storm peaks only. Leave out the kind.")
    if preset is not None and preset not in PRESETS:
        raise InputError(f"There is no preset '{preset}'. {suggestion(preset, [*PRESETS, *SEAS])}")
    given = {name: value for name, value in changes.items() if value is not None}
    if kind == "peaks":
        return replace(PRESETS[preset or "demo"], **given)
    usual = PRESETS[preset] if preset else SERIES
    basin = replace(usual, seasonal=True, **given)
    storms = given.get("storms", max(round(usual.storms * basin.years / usual.years), 1))
    return replace(basin, storms=storms)
