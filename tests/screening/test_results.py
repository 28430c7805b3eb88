"""From a dirty file to the flag, the summary and the figure."""

import numpy as np
import pandas as pd

import evx_hpc
from evx_hpc.cli.display.data import describe_peaks
from evx_hpc.marginal.quality import Quality
from evx_hpc.report.pictures import figure_of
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
