"""Numbers, places and flags in words. templates/text.js words them in the same way."""

import math
from collections.abc import Iterable

from evx_hpc.checks.wording import latitude, longitude
from evx_hpc.marginal import quality
from evx_hpc.marginal.quality import Quality
from evx_hpc.report.atlas.levels import Levels
from evx_hpc.storms.sites import Sites

DASH = "\N{EN DASH}"
UNBROKEN_TO = "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}"
FLAGS = {
    Quality.FIT_FAILED: "the fit failed",
    Quality.FEW_EXCEEDANCES: f"few exceedances (under {quality.FEWEST_AT_A_LOCATION} at the "
    f"location, or under {quality.FEWEST_IN_A_SET} in the sector and season)",
    Quality.IMPLAUSIBLE_SHAPE: "an implausible GP shape",
    Quality.SHORT_RECORD: f"a record of under {quality.SHORTEST_SOUND_RECORD:g} years",
    Quality.UNOBSERVED_MONTHS: "months that were hardly observed",
    Quality.LOCAL_MISFIT: "peaks that the model does not expect",
    Quality.BREAKING_LIMIT: "a level at the breaking limit",
    Quality.WIDE_INTERVAL: "an interval too wide to use",
    Quality.SIMPLER_MODEL: "a simpler model than elsewhere",
}


def number(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else DASH


def span(ends: Iterable[float], decimals: int) -> str:
    return UNBROKEN_TO.join(number(end, decimals) for end in ends)


def years(period: float) -> str:
    return f"{period:,.10g} year{'s' * (period != 1)}"


def reasons(flags: int) -> str:
    return "; ".join(meaning for flag, meaning in FLAGS.items() if flags & flag)


def set_label(levels: Levels, sector: int, season: int) -> str:
    parts = [levels.sectors[sector]] * (sector > 0) + [levels.seasons[season]] * (season > 0)
    return ", ".join(parts) or "All"


def place(sites: Sites, location: int) -> str:
    """Empty if the data give no position."""
    angles = (longitude, sites.lon[location]), (latitude, sites.lat[location])
    return ", ".join(words(angle, 4) for words, angle in angles if not math.isnan(angle))
