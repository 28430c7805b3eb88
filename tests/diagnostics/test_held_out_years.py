import numpy as np
import pytest

from scripts.studies.holdout import held_out, in_record, read_peaks


@pytest.mark.parametrize(
    "name",
    [
        "North Sea",
        "NORA10",
        "Angourie",
        "South China Sea",
        "ERA5 Caribbean",
        "Florida cyclone winds",
    ],
)
def test_real_storms_exceed_the_levels_as_often_as_they_should(shared, name):
    peaks = read_peaks(shared, name)
    within = np.concatenate([in_record(peaks), *held_out(peaks)])
    assert np.isfinite(within[:, 0, -1]).mean() > 0.8
    assert np.nanmean(within[:, 0]) >= 0.9
    assert np.nanmean(within) >= 0.9
