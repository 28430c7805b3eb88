"""From a dirty file to the flag, the summary and the figure."""

from dataclasses import replace

import numpy as np
import pandas as pd

import evx_hpc
from evx_hpc.cli.display.data import describe_peaks
from evx_hpc.config import Config
from evx_hpc.diagnostics.battery import run_checks
from evx_hpc.diagnostics.readings import check_readings
from evx_hpc.marginal.quality import Quality
from evx_hpc.readers import open_data
from evx_hpc.report.pictures import figure_of
from evx_hpc.storms.picking import peaks_of
from tests.running import NO_RESAMPLES


def test_a_doubt_is_flagged_and_what_was_removed_is_counted_and_drawn(shared):
    table = pd.read_csv(shared / "data/misread/saturated_sensor.csv.gz", parse_dates=["time"])
    table.loc[1500, "hs"] = 15.0
    model = evx_hpc.fit(table[["time", "hs"]], bootstrap=NO_RESAMPLES)

    assert (model.return_values()["quality"] & Quality.DOUBTFUL_DATA.value).all()
    assert "Screening removed 1 reading, and kept" in describe_peaks(model._stored.model.peaks)[-1]
    marks = {line.get_gid(): line for line in figure_of(model._charts["screening"]).axes[0].lines}
    day = (table["time"][1500] - pd.Timestamp("1970")) / pd.Timedelta(days=1)
    np.testing.assert_allclose(marks["removed"].get_xydata(), [[day, 15]])
    assert set(marks["doubtful, kept"].get_ydata()) == {7}
    axes = figure_of(model._charts["screening"]).axes[0]
    assert (axes.get_xticks()[1], axes.get_xticklabels()[1].get_text()) == (365, "1971")
    fitted = model._stored.model
    [check] = [
        v
        for v in run_checks(fitted, Config(data={"path": "x"}), [100], np.ones((1, 1)))
        if v.name == "data"
    ]
    assert (check.state, "clipped storms" in check.finding) == ("attention", True)


def test_the_check_of_the_data_passes_only_a_series_that_was_screened(shared):
    config = Config(data={"path": str(shared / "data/misread/spike_bursts.csv.gz")})
    peaks = peaks_of(open_data(config.data), config)
    assert check_readings(peaks, True).state == "passed"
    assert check_readings(replace(peaks, screening=None), False).state == "unchecked"
    assert check_readings(replace(peaks, time_step=None), True).state == "unchecked"
