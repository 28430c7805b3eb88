"""Periods, sectors and seasons, from the words in which a user asks for them."""

import calendar
import re
from collections.abc import Iterable
from contextlib import suppress

from evx_hpc.data.sectors import ALL, MONTHS, OCTANTS, Arc
from evx_hpc.errors import InputError
from evx_hpc.marginal.return_values.levels import Request
from evx_hpc.store.model_file import StoredModel
from evx_hpc.text import visible

Words = Iterable[str | float] | str | float | None
LONGEST = 1e7  # years, as in a config
_DASH = re.compile(r"\s*[-\u2013]\s*")
_DEGREES = re.compile(r"\d{1,3}(\.\d+)?", re.ASCII)
_SECTORS = {arc.label.lower(): arc for arc in (ALL, *OCTANTS)}
_MONTHS = {
    name.lower(): arc
    for arc, in_full in zip(MONTHS, calendar.month_name[1:], strict=True)
    for name in (arc.label, in_full)
}


def request_of(
    stored: StoredModel, source: str, periods: Words, sectors: Words, seasons: Words
) -> Request:
    """What is left as None is as in return_values.nc. `source` names the model in an error."""
    settings, domain = stored.config.return_values, stored.fitted.domain
    request = Request(
        periods=periods_of(periods) or tuple(settings.periods),
        quantiles=(),
        sectors=tuple(dict.fromkeys(map(sector_of, _words(sectors)))) or domain.sectors,
        seasons=tuple(dict.fromkeys(map(season_of, _words(seasons)))) or domain.seasons,
        dissipation=settings.dissipation,
    )
    for kind, covariate, arcs in (
        ("sector", "direction", request.sectors),
        ("season", "season", request.seasons),
    ):
        if covariate not in domain and (parts := [arc for arc in arcs if arc.width < 360]):
            raise InputError(
                f"{source} has no {covariate} covariate, so it has no values for the {kind} "
                f"'{parts[0].label}'. Ask for 'all', or fit again with 'covariates.{covariate}'."
            )
    return request


def periods_of(words: Words) -> tuple[float, ...]:
    return tuple(dict.fromkeys(map(period_of, _words(words))))


def period_of(word: str) -> float:
    with suppress(ValueError):
        if 0 < float(word) <= LONGEST:
            return float(word)
    raise InputError(
        f"'{visible(word)}' is not a return period. Give years, above 0 and up to "
        f"{LONGEST:.0f}, with no thousands separator, as in 100 or 10000."
    )


def sector_of(word: str) -> Arc:
    if word.lower() in _SECTORS:
        return _SECTORS[word.lower()]
    ends = _DASH.split(word)
    if len(ends) == 2 and all(_DEGREES.fullmatch(end) and float(end) <= 360 for end in ends):
        start, end = map(float, ends)
        if width := 360 if end - start == 360 else (end - start) % 360:
            return Arc(f"{start:g}-{end:g}", start % 360, width)
    raise InputError(
        f"'{visible(word)}' is not a sector. Give all, one of N, NE, ... NW, or two different "
        "directions from 0 to 360, clockwise, as in 200-290 or 315-45."
    )


def season_of(word: str) -> Arc:
    if word.lower() == ALL.label:
        return ALL
    ends = _DASH.split(word.lower())
    if len(ends) > 2 or not all(end in _MONTHS for end in ends):
        raise InputError(
            f"'{visible(word)}' is not a season. Give all, a month such as Jan, or a run of months "
            "such as May-Aug or Nov-Feb."
        )
    first, last = _MONTHS[ends[0]], _MONTHS[ends[-1]]
    if first == last:
        return first
    width = (last.start - first.start) % 360 + last.width
    return Arc(f"{first.label}-{last.label}", first.start, width)


def _words(given: Words) -> list[str]:
    if given is None:
        return []
    items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return [word.strip() for item in items for word in str(item).split(",")]
