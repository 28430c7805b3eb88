"""Drawing storms from a synthetic climate, and the climate's true return levels."""

from collections.abc import Sequence

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.data.peaks import SEASON_SLOTS, Peaks
from evx_hpc.data.sectors import Arc, bin_shares, slot_centres
from evx_hpc.synthetic.climate import (
    SEASONS,
    TRACKS,
    Basin,
    Climate,
    WrappedNormal,
    wrapped_density,
)
from evx_hpc.synthetic.sea import KM_PER_DEGREE, seeded

DETAIL = 0.1  # the share of a storm's variance on scales a quarter of its footprint
NODES = (96, 36)  # in direction and season, so that no node straddles an octant or a month


def synthesise(basin: Basin, seed: int) -> tuple[Climate, Peaks]:
    """A climate, and one record of storms from it. Every storm is seen at every sea location."""
    random = seeded(seed)
    climate = Climate(basin, random)
    sea = np.flatnonzero(climate.sea)
    veer = draw_veer(climate, basin.storms, random)
    season = draw_seasons(basin.storms, random) if basin.seasonal else None
    value = draw_peaks(climate, veer, season, random)

    return climate, Peaks(
        value=value.ravel(),
        storm=np.repeat(np.arange(basin.storms, dtype=np.int32), sea.size),
        location=np.tile(sea.astype(np.int32), basin.storms),
        sites=climate.sites,
        exposure=np.outer(climate.sea, np.full(SEASON_SLOTS, basin.years)),
        direction=((climate.prevailing + veer) % 360).ravel(),
        season=None if season is None else np.repeat(season, sea.size),
        source="the synthetic basin",
    )


def draw_veer(climate: Climate, storms: int, random: np.random.Generator) -> Floats:
    """(storms, sea locations) degrees from the prevailing direction."""
    centre, spread = _families(TRACKS, storms, random)
    return centre + spread * storm_fields(climate, storms, 2 * climate.basin.footprint, random)


def draw_seasons(storms: int, random: np.random.Generator) -> Floats:
    """(storms, 1) times of year."""
    centre, spread = _families(SEASONS, storms, random)
    return (centre + spread * random.normal(size=centre.shape)) % 360


def draw_peaks(
    climate: Climate, veer: Floats, season: Floats | None, random: np.random.Generator
) -> Floats:
    """(storms, sea locations) peaks of storms with these directions and seasons."""
    from scipy.special import ndtr, stdtr

    storms, footprint = len(veer), climate.basin.footprint
    score = np.sqrt(1 - DETAIL) * storm_fields(climate, storms, footprint, random)
    score += np.sqrt(DETAIL) * storm_fields(climate, storms, footprint / 4, random)
    if freedom := climate.basin.freedom:
        exceedance = stdtr(
            freedom, -score / np.sqrt(random.chisquare(freedom, (storms, 1)) / freedom)
        )
    else:
        exceedance = ndtr(-score)
    return climate.distribution(slice(None), veer, season).level(exceedance)


def storm_fields(
    climate: Climate, storms: int, footprint: float, random: np.random.Generator
) -> Floats:
    """(storms, sea locations) standard normal fields, correlated over `footprint` km."""

    def root(km: Floats) -> Floats:
        variance, modes = np.linalg.eigh(np.exp(-((km[:, None] - km) ** 2) / (2 * footprint**2)))
        symmetric: Floats = (modes * np.sqrt(np.maximum(variance, 0))) @ modes.T
        return symmetric

    east = root(climate.lon * KM_PER_DEGREE * np.cos(np.radians(climate.lat.mean())))
    north = root(climate.lat * KM_PER_DEGREE)
    noise = random.normal(size=(storms, climate.lat.size, climate.lon.size))
    return (north @ noise @ east).reshape(len(noise), -1)[:, climate.sea]


def true_levels(
    climate: Climate,
    periods: Sequence[float],
    sectors: Sequence[Arc],
    seasons: Sequence[Arc],
    nodes: tuple[int, int] = NODES,
) -> Floats:
    """(locations, sectors, seasons, periods), by quadrature over direction and season."""
    basin = climate.basin
    directions = slot_centres(nodes[0])
    times = slot_centres(nodes[1] if basin.seasonal else 1)
    in_sector, in_season = bin_shares(directions, sectors), bin_shares(times, seasons)
    by_season = wrapped_density(SEASONS, times)
    veer = directions[:, None] - climate.prevailing
    by_direction = wrapped_density(TRACKS, veer)
    rate = (basin.storms / basin.years) * by_direction / by_direction.sum(axis=0)
    rate = (by_season / by_season.sum())[:, None, None] * rate

    sea = np.flatnonzero(climate.sea)
    levels = np.full((climate.sea.size, len(sectors), len(seasons), len(periods)), np.nan)
    for sector, season in np.ndindex(len(sectors), len(seasons)):
        when, whence = np.flatnonzero(in_season[season]), np.flatnonzero(in_sector[sector])
        share = np.outer(in_season[season, when], in_sector[sector, whence])[..., None]
        for part in np.array_split(np.arange(sea.size), 1 + sea.size * share.size // 30_000):
            peaks = climate.distribution(
                part, veer[whence][:, part], times[when, None, None] if basin.seasonal else None
            )
            part_rate = share * rate[np.ix_(when, whence, part)]
            for index, period in enumerate(periods):
                low, high = np.zeros(part.size), 1.01 * peaks.level(np.array(1e-12)).max()
                for _ in range(26):
                    middle = (low + high) / 2
                    often = period * (part_rate * peaks.exceedance(middle)).sum(axis=(0, 1)) > 1
                    low, high = np.where(often, middle, low), np.where(often, high, middle)
                levels[sea[part], sector, season, index] = np.where(low > 0, middle, np.nan)
    return levels


def _families(
    families: tuple[WrappedNormal, ...], storms: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The (storms, 1) centre and spread of each storm's family."""
    drawn = random.choice(len(families), (storms, 1), p=[family.share for family in families])
    centre, spread = np.array([(family.centre, family.spread) for family in families]).T
    return centre[drawn], spread[drawn]
