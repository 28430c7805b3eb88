"""Both methods against the benchmark's reference values, and against known distributions."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from evx_hpc.config import Data
from evx_hpc.contours.analysis import Contours
from evx_hpc.contours.direct import _levels
from evx_hpc.contours.reading import read_record
from evx_hpc.contours.record import JointRecord, years_observed
from evx_hpc.contours.tangents import storms_outside
from evx_hpc.data.peaks import Response
from evx_hpc.design.places import Position
from evx_hpc.errors import InputError

ABOUT = (Response(), Response("surge", "surge", "m"))


def record_of(x, y, days=1 / 8):
    time = np.arange(x.size) * days
    return JointRecord(time, np.column_stack([x, y]), ABOUT, years_observed(time))


def found_for(record, periods, iform=False, resamples=0):
    return Contours.of(record, periods, iform=iform, resamples=resamples, seed=1)


@pytest.fixture(scope="module")
def benchmark(shared):
    names, folder = ("hs", "zero-up-crossing period"), shared / "data/ec-benchmark"
    reference = json.loads((shared / "reference/design-values.json").read_text())["benchmark_a"]
    return read_record(Data(path=str(folder / "A.txt")), names, Position()), reference


@pytest.mark.parametrize("name", ["direct_iform", "virocon_OMAE2020"])
def test_benchmark_a_has_the_reference_contours_and_storms_outside(benchmark, name):
    record, reference = benchmark
    found = found_for(record, (1, 20), iform=name != "direct_iform", resamples=10)
    for contour in found.contours:
        theirs, outline, check = (
            reference[name][str(contour.period)],
            contour.outline,
            contour.check,
        )
        top = outline.line[outline.line[:, 0].argmax()]
        np.testing.assert_allclose(top, [theirs["largest_hs"], theirs["tz_there"]], rtol=0.02)
        assert outline.band[0][:, 0].max() < top[0] < outline.band[1][:, 0].max()
        outside = check.outside.size + check.calms.size
        assert outside == pytest.approx(theirs["outside_A"]["storms"], abs=2)
    assert not any("does not fit" in warning for warning in found.warnings)


def test_independent_normal_states_give_a_circle_and_storms_count_once():
    x, y = np.random.default_rng(1).normal(size=(2, 14_610))  # 40 years of days
    radius = stats.norm.isf(1 / 365.25 / 2)
    for record in (record_of(x, y, 1), record_of(np.repeat(x, 3), np.repeat(y, 3), 1 / 3)):
        (contour,) = found_for(record, [2]).contours
        np.testing.assert_allclose(np.hypot(*contour.outline.line.T), radius, rtol=0.06)
        assert contour.check.expected == pytest.approx(20, rel=0.01)
        assert contour.check.beyond.mean() == pytest.approx(20, rel=0.25)


def test_iform_of_any_two_variables_recovers_a_known_joint_model():
    random = np.random.default_rng(2)
    x = 2 * random.weibull(1.5, 29_220)
    record = record_of(x, 0.3 * x - 5 + 0.1 * (1 + x) * random.normal(size=x.size))
    swapped = replace(record, values=record.values[:, ::-1], about=ABOUT[::-1], lead=1)
    x, y = found_for(swapped, [1], iform=True).contours[0].outline.line.T[::-1]
    u, v = (
        stats.norm.ppf(stats.weibull_min.cdf(x, 1.5, scale=2)),
        (y - 0.3 * x + 5) / (0.1 + 0.1 * x),
    )
    np.testing.assert_allclose(np.hypot(u, v)[u > 0], stats.norm.isf(1 / 2922), rtol=0.07)


def test_the_direct_band_holds_a_true_level_beyond_the_record():
    random, held = np.random.default_rng(3), []
    copies = record_of(*np.zeros((2, 7305)), days=1).block_copies(100, 1)
    weights = np.vstack([np.ones(copies.shape[1]), copies])
    for _ in range(150):
        peaks = -np.sort(-random.weibull(1.3, random.poisson(55 * 20)))
        weight = weights[:, random.integers(240, size=peaks.size)]
        _, low, high = _levels(peaks, weight, np.full(101, 20.0), np.array([50.0]))[:, 0]
        held.append(low < np.log(55 * 50) ** (1 / 1.3) < high)
    assert 0.87 < np.mean(held) < 0.99


def test_a_joint_model_that_misses_the_storms_is_warned_of():
    random = np.random.default_rng(4)
    x = 2 * random.weibull(1.5, 14_610)
    found = found_for(record_of(x, random.standard_t(3, x.size)), [5], iform=True)
    assert "5-year contour does not fit" in " ".join(found.warnings)


def test_a_variable_that_is_often_zero_stays_at_or_above_it():
    x, y = signal.lfilter([0.44], [1, -0.9], np.random.default_rng(5).normal(size=(2, 12_000)))
    record = record_of(np.exp(x / 2), np.maximum(y, 0))
    outline = found_for(record, [50], resamples=5).contours[0].outline
    assert outline.line[:, 1].min() == outline.band[1][:, 1].min() == 0
    assert storms_outside(record, outline.line).size < 10


def test_gaps_are_not_counted_as_observed():
    time = np.r_[np.arange(0, 365.25, 1 / 8), 1000 + np.arange(0, 365.25, 1 / 24)]
    assert years_observed(np.delete(time, [50, 900])) == pytest.approx(2, abs=1e-3)


def test_what_has_no_contour_is_refused():
    x, y = np.random.default_rng(6).normal(size=(2, 3000))
    for iform in (False, True):
        with pytest.raises(InputError, match="--period"):
            found_for(record_of(x, y), [1e-4], iform)
    with pytest.raises(InputError, match="repeat each other"):
        found_for(record_of(x, 2 * x), [1])
