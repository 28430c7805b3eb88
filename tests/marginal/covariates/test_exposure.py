"""Gaps in a series must not bias the return levels."""

import numpy as np
import pytest

from evx_hpc.data.calendar import months_since_1970
from evx_hpc.marginal.quality import Quality
from tests.made_series import hindcast, picked
from tests.making import fitted, levels_of

PERIODS = (1.0, 10.0)


def random_months(month, random):
    return random.uniform(size=month.max() + 1)[month] < 0.3


def half_the_summers(month, random):
    return (random.uniform(size=month.max() + 1)[month // 12] < 0.5) & (abs(month % 12 - 6) <= 2)


def most_winters(month, random):
    return (random.uniform(size=month.max() + 1)[month // 12] < 0.6) & (abs(month % 12 - 5.5) > 3)


@pytest.fixture(scope="module")
def records():
    return [hindcast(100, seed, step=6.0)[0] for seed in range(8)]


@pytest.mark.parametrize("covariates", [{}, {"season": {}}])
def test_gaps_leave_the_return_levels_unbiased(records, covariates):
    def levels(series):
        model = fitted(
            picked(series), covariates=covariates, cross_validation={"folds": 2, "penalties": 2}
        )
        return levels_of(model, PERIODS).level[0, 0, 0]

    random = np.random.default_rng(0)
    whole = [levels(series) for series in records]
    for removed in (random_months, half_the_summers, most_winters):
        gapped = [
            levels(
                series.rows(
                    ~removed(months_since_1970(series.time, "standard").astype(int), random)
                )
            )
            for series in records
        ]
        change = np.divide(gapped, whole) - 1
        error = change.std(axis=0, ddof=1) / np.sqrt(len(change))
        assert (abs(change.mean(axis=0)) < 3.5 * error + 0.003).all(), removed.__name__
        assert error[0] < 0.01, "too noisy to notice the gaps being counted as calm"


def test_months_that_were_never_observed_are_flagged(records):
    month = months_since_1970(records[0].time, "standard") % 12
    values = levels_of(fitted(picked(records[0].rows(month >= 2)), covariates={"season": {}}))
    assert values.quality[0] == Quality.UNOBSERVED_MONTHS
