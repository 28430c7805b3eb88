"""Public records, from the files as published to return values, with no editing."""

import numpy as np
import pytest
from pyextremes import get_extremes
from scipy.stats import poisson

from evx_hpc.errors import InputError
from scripts.studies.real_records import PERIOD, RECORDS, SEPARATION, our_level, reference_levels
from tests.running import analysis, command, load, prose, succeeded

NO_RESAMPLES = ("bootstrap.resamples=0", "report=false")
UNTOUCHED = "Benchmark A"  # runs with every default
ELSEWHERE = (UNTOUCHED, "Benchmark A, with retained years", "ERA5 Portugal")  # with their own tests
DIALECTS = {
    "ERA5_DutchCoast.nc": ("'swh'", "'mwd'", "20 x 11 grid points", "67 times, usually 1 h"),
    "CMEMS_*.nc": ("'VHM0'", "'VMDR'", "51 x 27 grid points", "15 times, usually 3 h"),
    "46097h201908qc.txt": ("'WVHT'", "'MWD'", "one site", "2019-08-01 to 2019-08-31"),
    "NORA3_*.csv": ("'hs'", "'thq'", "one site", "2,208 times, usually 1 h"),
    "smc-params.nc": ("'hs'", "'dir'", "91 locations", "25 times, usually 1 h"),
}


def through_init_and_run(name, shared, folder):
    """The record's heights, once their maximum has been found among the peaks."""
    succeeded(command(folder, "init", shared.absolute() / "data" / RECORDS[name].pattern))
    analysis(folder, *(() if name == UNTOUCHED else NO_RESAMPLES)).run()
    heights = RECORDS[name].heights(shared / "data")
    largest = load(folder / "results", "peaks.nc")["hs"].max().item()
    assert largest == pytest.approx(np.nanmax(heights), rel=1e-6)
    return heights


@pytest.mark.parametrize("name", [name for name in RECORDS if name not in ELSEWHERE])
def test_a_long_record_keeps_its_maximum_and_agrees_with_pyextremes(name, shared, tmp_path):
    for place, heights in through_init_and_run(name, shared, tmp_path).items():
        reference = reference_levels(heights)[0]
        assert our_level(tmp_path / "results", place) == pytest.approx(reference, rel=0.1)


def test_the_retained_years_of_benchmark_a_bear_out_our_level_and_not_pyextremes(shared, tmp_path):
    """Four nearly equal top storms give a stationary fit a ceiling that later storms broke."""
    reference = reference_levels(through_init_and_run("Benchmark A", shared, tmp_path)["site"])[0]
    later = RECORDS["Benchmark A, with retained years"].heights(shared / "data")["site"]["2006":]
    most = poisson.ppf(0.99, later.count() / 8766 / PERIOD)
    ours, theirs = (
        get_extremes(later, "POT", threshold=level, r=SEPARATION).size
        for level in (our_level(tmp_path / "results", "site"), reference)
    )
    assert 1 <= ours <= most < theirs
    assert load(tmp_path / "results").attrs["resamples"] == 250
    analysis(tmp_path, "covariates={}", "bias_correction=false", *NO_RESAMPLES).run()
    assert our_level(tmp_path / "results", "site") == pytest.approx(reference, rel=0.02)


@pytest.mark.parametrize("pattern", DIALECTS)
def test_a_short_file_is_described_and_then_refused_as_too_short(pattern, shared, tmp_path):
    files = shared.absolute() / "data/dialects" / pattern
    described = prose(succeeded(command(tmp_path, "init", files)))
    for phrase in (*DIALECTS[pattern], "too short"):
        assert phrase in described
    with pytest.raises(InputError, match="too short"):
        analysis(tmp_path).run()
