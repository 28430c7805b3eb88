"""The statistics behind the diagnostic figures, against known truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from evx_hpc.data.sectors import ALL, MONTHS, OCTANTS
from evx_hpc.diagnostics.graphical import (
    BAND,
    RankedResiduals,
    ordered_uniforms,
    quantiles,
    realise,
    realised_tails,
    rising_shape,
)
from evx_hpc.marginal.fitting.bias import Footprints
from tests.making import fitted, levels_of, site_peaks

LEVELS = np.linspace(0, 40, 200)


def random(seed=1):
    return np.random.default_rng(seed)


def test_ordered_uniforms_follow_their_beta_laws():
    ranks = np.array([1, 7, 20, 21])

    drawn = ordered_uniforms(np.full(4000, 20), ranks, random())

    for rank, column in zip(ranks[:-1], drawn.T, strict=False):
        assert stats.kstest(column, stats.beta(rank, 21 - rank).cdf).pvalue > 0.001
    assert (drawn[:, -1] == 1).all()


def test_each_rank_has_the_closed_form_distribution():
    ranks, levels, count = realise(LEVELS, 80 * np.exp(-LEVELS), random())

    assert count == pytest.approx(80, abs=1)
    for chance, level in zip(BAND, levels, strict=True):
        # The k-th largest is below x when fewer than k peaks are above x.
        below = stats.poisson.cdf(ranks - 1, 80 * np.exp(-level))[ranks < 55]
        assert below == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / 1000))


def test_the_band_holds_95_percent_of_records_drawn_peak_by_peak():
    source = random(2)
    ranks, (lower, _, upper), _ = realise(LEVELS, 200 * np.exp(-LEVELS), random())
    few = ranks < 120

    records = [np.sort(source.exponential(size=source.poisson(200)))[::-1] for _ in range(1000)]
    ranked = np.array([record[ranks[few] - 1] for record in records])

    assert np.mean((ranked > lower[few]) & (ranked < upper[few])) == pytest.approx(0.95, abs=0.015)


def test_a_set_with_no_storms_has_no_levels():
    _, levels, count = realise(LEVELS, np.zeros(LEVELS.size), random())

    assert count == 0
    assert np.isnan(levels).all()


@pytest.fixture(scope="module")
def patchy():
    """A site that was watched for 40 first halves of the year, and for 10 second halves."""
    source = random()
    season = np.r_[source.uniform(0, 180, 800), source.uniform(180, 360, 200)]
    value, direction = 2 + source.exponential(size=1000), source.uniform(0, 360, 1000)
    peaks = site_peaks(value, 1, season=season, direction=direction)
    peaks = replace(peaks, exposure=np.repeat([[40.0, 10.0]], 36, axis=1))
    return fitted(peaks, threshold={"value": 2.5})


def test_simulated_counts_follow_the_years_observed_in_each_season(patchy):
    tails = realised_tails(patchy, 0, [(ALL, month) for month in MONTHS], seed=1)

    counts = np.array([tail.mean_count for tail in tails])
    monthly = 800 / 6 * np.exp(-0.5)
    assert counts == pytest.approx(np.repeat([monthly, monthly / 4], 6), rel=0.2)
    assert sum(tail.observed.size for tail in tails) == np.sum(patchy.peaks.value > 2.5)


def test_the_largest_of_a_record_agrees_with_the_period_maximum(patchy):
    model = replace(patchy, peaks=replace(patchy.peaks, exposure=np.full((1, 72), 25.0)))

    tails = realised_tails(model, 0, [(sector, ALL) for sector in (ALL, *OCTANTS)], seed=1)

    medians = levels_of(model, periods=(25.0,)).period_maximum[0, :, 0].ravel()
    assert [tail.levels[1, 0] for tail in tails] == pytest.approx(medians, rel=0.025)


def test_the_seed_decides_the_realisations(patchy):
    first, again, other = (realised_tails(patchy, 0, [(ALL, ALL)], seed)[0] for seed in (1, 1, 2))

    np.testing.assert_array_equal(first.levels, again.levels)
    assert first.levels[1, 0] != other.levels[1, 0]


def dependent(source, places=12, storms=100, correlation=0.8):
    """The upper halves of correlated fields, standardised by their true distribution."""
    score = np.sqrt(correlation) * source.normal(size=(storms, 1))
    score = (score + np.sqrt(1 - correlation) * source.normal(size=(storms, places))).ravel()
    storm, place = np.divmod(np.arange(score.size), places)
    above = np.argsort(-score)[: np.count_nonzero(score > 0)]
    value = -np.log(2 * stats.norm.sf(score[above]))
    footprints = Footprints.of(score, storm, place, storms)
    return RankedResiduals(value, storm[above], place[above], footprints, 0.0, 0.5)


def test_the_qq_band_covers_dependent_locations_where_an_independent_band_does_not():
    source, held, naive = random(), [], []
    for _ in range(50):
        sample = dependent(source)
        alone = replace(sample, footprints=replace(sample.footprints, count=np.ones(1, int)))
        for shares, each in ((held, sample), (naive, alone)):
            points = quantiles(each, source)
            inside = (points.observed >= points.band[0]) & (points.observed <= points.band[1])
            shares.append(inside.mean())

    assert 0.9 < np.mean(held) < 0.995
    assert np.mean(naive) < 0.8


def test_the_shape_band_covers_the_truth_at_dependent_locations():
    source = random()

    bands = np.array(
        [rising_shape(dependent(source, storms=200), source).band[:, :6] for _ in range(50)]
    )

    assert np.mean((bands[:, 0] < 0) & (bands[:, 1] > 0)) > 0.85


def test_a_threshold_that_is_too_low_shows_as_a_drifting_shape():
    source = random()
    value = np.r_[source.uniform(0, 2, 3000), 2 + source.exponential(0.2, 1000)]
    model = fitted(site_peaks(value, 50), threshold={"probability": 0.2})
    sample = RankedResiduals.of(model, np.array([0]))

    rising = rising_shape(sample, source)

    assert rising.probability[0] == pytest.approx(0.2, abs=0.001)
    assert rising.band[0, -2] > sample.shape
    assert rising.band[0, -2] < 0 < rising.band[1, -2]
