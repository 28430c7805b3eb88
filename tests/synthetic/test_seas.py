import numpy as np
import pytest

import evx_hpc
from evx_hpc.synthetic.presets import SEAS, SeaSample
from evx_hpc.synthetic.sea import record

SMALL = {"coast": (8, 6), "hurricanes": (6, 5), "heavy-tail": (3, 2), "buoys": (3, 2)}


@pytest.mark.parametrize("name", SEAS)
def test_the_weighted_truth_is_what_a_plain_long_record_shows(name):
    sample = SeaSample.of(name, 3, grid=SMALL.get(name))
    truth, long = (
        sample.true_levels([10.0])[..., 0],
        record(sample.sea, 3000, np.random.default_rng(0))[0],
    )
    above = long.value > truth[long.location, 0, 0]
    counts = np.bincount(long.location, above)[np.unique(long.location)]
    expected = long.years[long.years > 0] / 10
    assert np.median(abs(counts - expected) / np.sqrt(expected)) < 2.5

    january = (long.season < 30) & (long.value > truth[long.location, 0, 1])
    filled = np.isfinite(truth[:, 0, 1])
    assert january.sum() == pytest.approx(long.years[filled].sum() / 10, rel=0.2)


def test_the_coast_has_lees_and_shoals_and_its_geometry_follows_the_seed():
    one, other = (SeaSample.of("coast", seed) for seed in (1, 2))
    assert (one.sea.wet != other.sea.wet).any()
    peaks = one.peaks
    largest = np.zeros(len(peaks.sites))
    np.maximum.at(largest, peaks.location, peaks.value)
    deep = peaks.depth > 60
    assert largest[deep].min() < 0.8 * largest[deep].max()
    assert 0.5 < np.nanmax(largest / peaks.depth) < 0.7


def test_the_buoys_unequal_records_are_read_back_from_the_file():
    data, truth = evx_hpc.synth("buoys", grid=(3, 2))
    model = evx_hpc.fit(data, covariates={"lon": {}, "lat": {}}, bootstrap={"resamples": 0})
    years = model._stored.model.peaks.years
    assert np.ptp(years) > 10
    assert years == pytest.approx(SeaSample.of("buoys", 1, grid=(3, 2)).peaks.years, rel=0.01)
    overall = {"period": 10, "sector": "all", "season": "all"}
    ratio = model.return_values()["return_level"].sel(overall) / truth["return_level"].sel(overall)
    assert abs(ratio - 1).max() < 0.15


@pytest.mark.parametrize(
    ("name", "asked", "words"),
    [
        ("coast", {"storms": 50}, "come from its physics"),
        ("coast", {"kind": "series"}, "storm peaks only"),
        ("cyclone-site", {"grid": (3, 3)}, "one site"),
        ("buoys", {"years": -1}, "positive sizes"),
        ("caost", {}, "coast"),
    ],
)
def test_what_a_sea_cannot_be_is_refused(name, asked, words):
    with pytest.raises(evx_hpc.InputError, match=words):
        evx_hpc.synth(name, **asked)
