"""Periods, sectors and seasons, from the words in which a user asks for them."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from evx_hpc.data.sectors import season_named, sector_named
from evx_hpc.errors import InputError
from evx_hpc.marginal.return_values.levels import NO_TREND, Request, climate_at
from evx_hpc.store.model_file import StoredModel
from evx_hpc.text import visible

Words = Iterable[str | float] | str | float | None
LONGEST = 1e7  # years, as in a config


def request_of(
    stored: StoredModel,
    source: str,
    periods: Words,
    sectors: Words,
    seasons: Words,
    *,
    at: float | None = None,
    life: str | None = None,
) -> Request:
    """What is left as None is as in return_values.nc. `source` names the model in an error."""
    settings, domain = stored.config.return_values, stored.fitted.domain
    request = Request(
        periods=periods_of(periods) or tuple(settings.periods),
        quantiles=(),
        sectors=tuple(dict.fromkeys(map(sector_named, _words(sectors)))) or domain.sectors,
        seasons=tuple(dict.fromkeys(map(season_named, _words(seasons)))) or domain.seasons,
        dissipation=settings.dissipation,
        climate=_climate(stored, source, at, life),
        waves=True,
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


def _climate(
    stored: StoredModel, source: str, at: float | None, life: str | None
) -> tuple[float, ...]:
    if at is None and life is None:
        return climate_at(stored.fitted, stored.config.return_values.at)
    if (trend := stored.fitted.trend) is None:
        raise InputError(f"{source}: {NO_TREND}")
    if life is None:
        return climate_at(stored.fitted, at)
    if at is not None:
        raise InputError("'at' cannot go with 'life'. Give one climate, or one run of years.")
    years = re.fullmatch(r"\s*(\d{1,4})\s*[-\u2013]\s*(\d{1,4})\s*", life, re.ASCII)
    if not years or int(years[1]) > int(years[2]):
        raise InputError(
            f"'{visible(life)}' is not a design life. Give its first and last years, as in "
            "2030-2060."
        )
    life_years = np.arange(int(years[1]), int(years[2]) + 1)
    return tuple(trend.covariate.of(life_years, "the design life").tolist())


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


def _words(given: Words) -> list[str]:
    if given is None:
        return []
    items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return [word.strip() for item in items for word in str(item).split(",")]
