"""Real records, and files made from one, through the readers."""

from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest

from evx_hpc.config import Config
from evx_hpc.data.findings import Fault
from evx_hpc.readers import open_data
from evx_hpc.store.peak_arrays import fingerprint
from evx_hpc.store.peaks_file import read_peaks_file, write_peaks
from evx_hpc.store.provenance import Provenance
from evx_hpc.storms.picking import peaks_of, pick_peaks
from tests.made_series import picked, series_of


def read(shared, pattern, **data):
    config = Config(data={"path": str(shared / "data" / pattern), **data})
    return peaks_of(open_data(config.data), config)


@pytest.mark.parametrize(
    "pattern",
    [
        "era5-portugal/201[0-4].nc",
        "era5-caribbean/*.nc",
        "nora10-point/*.gz",
        "waverys-angourie/*.nc",
        "nsw-waverider/SYDDOW 10*",
        "nsw-waverider/SYDNOW*",
        "ec-benchmark/A*.txt",
        "south-china-waves/*.csv*",
        "physical-seas/cyclone_site.csv.gz",
    ],
)
def test_a_real_record_is_untouched(shared, pattern):
    config = Config(data={"path": str(shared / "data" / pattern)})
    series = open_data(config.data)
    peaks = peaks_of(series, config)
    assert fingerprint(replace(peaks, screening=None)) == fingerprint(picked(series))
    assert peaks.notes[-1].startswith("Screening removed no")
    assert not (peaks.screening and peaks.screening.flagged.size)


@pytest.mark.parametrize(("flags", "removed"), [([1], "nothing"), ([1, 4], "5 readings")])
def test_nazare_loses_only_the_readings_of_20_m_that_its_own_flags_call_bad(shared, flags, removed):
    with netCDF4.Dataset(shared / "data/nazare-buoy/Naz_IR_TS_MO_6200199.nc") as file:
        value, time = file["VHM0"][:].filled(np.nan), file["TIME"][:].filled()
        row, depth = np.nonzero(np.isin(file["VHM0_QC"][:].filled(9), flags) & (value > 0))
    series = replace(series_of(value[row, depth]), time=time[row])
    peaks = pick_peaks(series, 0.8, 24.0, screen=True)
    assert peaks.notes[-1] == f"Screening removed {removed}."
    assert peaks.value.max() == pytest.approx(9.639)


def test_bursts_are_named_and_the_clean_peaks_are_left(shared, tmp_path):
    peaks = read(shared, "misread/spike_bursts.csv.gz")
    clean = read(shared, "nora10-point/*.gz", period=["1968-01-01", "1979-12-31"])
    np.testing.assert_array_equal(np.sort(peaks.value)[-400:], np.sort(clean.value)[-400:])
    assert "21.3 on 1974-02-19; 21.3 on 1975-08-06; 21.3 on 1978-04-07" in peaks.warnings[-1]
    write_peaks(tmp_path / "peaks.nc", peaks, Provenance({}, "", ""))
    assert fingerprint(read_peaks_file(tmp_path / "peaks.nc")) == fingerprint(peaks)


def test_screening_can_be_turned_off(shared):
    peaks = read(shared, "misread/spike_bursts.csv.gz", screen=False)
    assert peaks.value.max() == pytest.approx(21.3)
    assert peaks.screening is None


@pytest.mark.parametrize(
    ("name", "response"), [("outage_as_zeros", None), ("gauge_null_code", "surge")]
)
def test_five_filled_years_of_twelve_are_not_observed(shared, name, response):
    peaks = read(shared, f"misread/{name}.csv.gz", variables={"response": response})
    assert peaks.years == pytest.approx(7, abs=0.01)
    assert "from 1971-01-01 to 1975-12-31" in peaks.warnings[-1]


def test_six_years_of_a_placeholder_are_unknown_directions(shared):
    peaks = read(shared, "misread/direction_placeholder.csv.gz")
    early = pd.to_datetime(peaks.time, unit="D").year < 1974
    np.testing.assert_array_equal(np.isnan(peaks.direction), early)


@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        ("saturated_sensor.csv.gz", Fault.CLIPPING, "clipped at 7 m"),
        ("wrapped_packing.nc", Fault.OVERFLOW, "9.1 on 1976-12-31"),
    ],
)
def test_lost_tops_are_named_and_flagged(shared, name, fault, words):
    peaks = read(shared, f"misread/{name}")
    assert set(peaks.screening.findings.fault) == {fault}
    assert peaks.screening.flagged.tolist() == [0]
    assert words in peaks.warnings[-1]


def test_a_level_below_its_datum_has_no_spikes(shared):
    peaks = read(shared, "misread/negative_datum.csv.gz", variables={"response": "level"})
    assert (peaks.screening, peaks.warnings) == (None, ())
