import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from evx_hpc.data.calendar import season_of
from evx_hpc.errors import InputError
from evx_hpc.storms.picking import pick_peaks


@pytest.fixture
def ensemble(hindcast):
    member = xr.DataArray([1, 2, 3], coords={"member": [1, 2, 3]})
    return hindcast.assign(hs=member * hindcast.hs)


@pytest.mark.parametrize("form", ["dimension", "files", "table"])
@pytest.mark.parametrize("members", ["all", [3, 1], 2], ids=str)
def test_members_follow_each_other_in_the_same_season(whole, save, ensemble, form, members):
    if form == "table":
        source = xr.decode_cf(ensemble).to_dataframe()
    else:
        parts = [ensemble.sel(member=m) for m in (3, 1, 2)] if form == "files" else [ensemble]
        source = save(*parts)
    got = whole(source, members=members)
    kept = [1, 2, 3] if members == "all" else np.sort(np.ravel(members))
    assert_allclose(got.value, ensemble.hs.sel(member=kept).values.reshape(-1, 12), rtol=1e-6)
    assert_allclose(
        got.direction, np.tile(ensemble.mwd.values.reshape(60, 12), (len(kept), 1)), rtol=1e-6
    )
    seasons = season_of(got.series.time, "standard").reshape(len(kept), 60)
    assert abs((seasons - seasons[0] + 180) % 360 - 180).max() < 1


def test_members_add_years_and_storms_alike(read):
    time = pd.date_range("2001-01-01", "2002-12-31 18:00", freq="6h")
    hs = np.random.default_rng(3).gamma(2, size=time.size)
    data = xr.Dataset(
        {"hs": (("number", "time"), [hs, hs, hs])}, {"time": time, "number": [0, 1, 2]}
    )
    one, three = (pick_peaks(read(data, members=m), 0.8, 24) for m in ([0], "all"))
    assert_allclose([one.years, three.years], [[2], [6]], rtol=0.01)
    assert three.value.size == pytest.approx(3 * one.value.size, rel=0.05)


def test_what_has_no_members_is_read_once(whole, ensemble, hindcast):
    assert whole(ensemble.assign(hs=hindcast.hs)).value.shape == (60, 12)
    readings = hindcast.assign(ensemble=("time", np.arange(60)))
    assert np.ptp(whole(readings).series.time) < 8


def test_members_that_cannot_be_counted_are_refused(whole, read_text, ensemble):
    with pytest.raises(InputError, match="lists 7, but the members are 1, 2, 3"):
        whole(ensemble, members=[1, 7])
    with pytest.raises(InputError, match=r"several members.*data\.years"):
        read_text("member,time,hs\n1,2001-01-01,4\n2,2001-03-01,5\n", years=None)
