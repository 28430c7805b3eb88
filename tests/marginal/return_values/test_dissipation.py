from dataclasses import replace

import numpy as np
import pytest

from evx_hpc.data.calendar import season_of
from evx_hpc.data.sectors import ALL, MONTHS, OCTANTS, Arc
from evx_hpc.marginal.return_values.levels import Request, return_values
from tests.made_series import hindcast, picked
from tests.making import fitted

YEARS = 300
SECTORS = (ALL, *OCTANTS[1:6], Arc("105-135", 105, 30))


@pytest.fixture(scope="module")
def series():
    return hindcast(YEARS, seed=2)[0]


@pytest.fixture(scope="module")
def model(series):
    return fitted(picked(series))


def levels(model, sectors, seasons, dissipation=True, period=2.0):
    request = Request((period,), (0.5,), sectors, seasons, dissipation)
    return return_values(model, request).level[0, ..., 0]


def observed_level(series, inside, period=2.0):
    """The level that separate spells of the series itself pass, within a set, once a period."""
    value = np.where(inside, series.value[:, 0], 0)
    rows = np.flatnonzero(value > 2)
    starts = np.flatnonzero(np.diff(series.time[rows], prepend=-np.inf) > 1.5)
    return np.sort(np.maximum.reduceat(value[rows], starts))[-int(YEARS / period)]


def test_sector_levels_are_those_of_the_sea_states_in_the_sector(series, model):
    observed = [observed_level(series, arc.holds(series.direction[:, 0])) for arc in SECTORS]
    np.testing.assert_allclose(levels(model, SECTORS, (ALL,))[:, 0], observed, rtol=0.04)
    peaks_only = levels(model, SECTORS, (ALL,), dissipation=False)[:, 0]
    assert np.mean(peaks_only[1:] / observed[1:]) < 0.93


def test_storms_that_cross_into_a_month_count_in_it(series, model):
    season = season_of(series.time, "standard")
    observed = [observed_level(series, arc.holds(season), 4.0) for arc in MONTHS]
    crossing, peaks_only = (levels(model, (ALL,), MONTHS, on, 4.0)[0] for on in (True, False))
    assert (crossing > peaks_only).all()
    assert np.mean(crossing / observed) == pytest.approx(1, abs=0.02)


def test_the_overall_level_is_unchanged_and_no_part_exceeds_it(model):
    sets = ((ALL, *OCTANTS), (ALL, *MONTHS))
    with_it, without = (levels(model, *sets, on, 1e4) for on in (True, False))
    assert with_it[0, 0] == without[0, 0]
    assert (with_it >= without).all()
    assert (with_it <= with_it[:1]).all()


def test_storms_of_unknown_direction_still_pass_through_sectors(series, model):
    direction = np.where(series.time[:, None] < np.median(series.time), np.nan, series.direction)
    late = fitted(picked(replace(series, direction=direction.astype(np.float32))))
    ratio = levels(late, SECTORS, (ALL,)) / levels(model, SECTORS, (ALL,))
    assert ratio[0] == pytest.approx(1, abs=0.02)
    assert ratio[1:].mean() == pytest.approx(1, abs=0.02)
