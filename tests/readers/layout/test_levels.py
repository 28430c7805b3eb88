import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from evx_hpc.errors import InputError


@pytest.fixture
def currents(hindcast):
    """At each depth, the speed is `hs` times that depth."""
    depth = xr.DataArray([20, 0.494025, 9.573], dims="depth", attrs={"units": "m"})
    speed = (hindcast.hs * depth).transpose("time", "depth", ...)
    return xr.Dataset({"uo": 0.6 * speed, "vo": 0.8 * speed}, {"depth": depth})


@pytest.mark.parametrize(("select", "depth"), [({}, 0.494025), ({"depth": 9.57}, 9.573)])
def test_one_level_of_a_grid_is_read(whole, save, hindcast, currents, select, depth):
    got = whole(save(currents), select=select)
    assert_allclose(got.value, depth * hindcast.hs.values.reshape(60, -1), rtol=1e-5)
    assert any("nearest to the surface" in line for line in got.warnings) == (not select)


def test_a_level_that_is_not_there_or_not_known_is_refused(whole, save, currents):
    with pytest.raises(InputError, match=r"exactly one 'depth', which holds 20, 0\.494025, 9\.573"):
        whole(save(currents), select={"depth": 5})
    with pytest.raises(InputError, match=r"varies along layer.*data\.select"):
        whole(save(currents.rename(depth="layer")))


def test_waves_are_followed_from_level_to_level(whole, save, hindcast):
    site = hindcast.isel(lat=1, lon=1)
    holds = xr.DataArray(np.eye(3)[np.arange(60) // 40 + 1] == 1, dims=("time", "DEPTH"))
    data = site[["hs", "mwd"]].where(holds).assign(hs_qc=xr.where(holds, 1, 9))
    data.hs_qc[50, 2] = 4
    got = whole(save(data))
    assert_allclose(got.value.ravel(), np.delete(site.hs.values, 50), rtol=1e-6)
    assert_allclose(got.direction.ravel(), np.delete(site.mwd.values, 50), rtol=1e-6)


@pytest.mark.parametrize("as_table", [False, True])
def test_a_station_without_a_position_can_be_selected(whole, save, hindcast, as_table):
    data = hindcast.isel(lat=1, drop=True).rename(lon="station").assign(station=list("abcd"))
    source = xr.decode_cf(data).to_dataframe() if as_table else save(data)
    got = whole(source, select={"station": "C"})
    assert_allclose(got.value.ravel(), hindcast.hs[:, 1, 2], rtol=1e-6)
    with pytest.raises(InputError, match="holds a, b, c, d"):
        whole(source, select={"station": "e"})


def test_a_level_of_storm_peaks_can_be_selected(read):
    speeds = xr.Dataset(
        {"wspd": (("storm", "height"), [[20.0, 26], [22, 29]])}, {"height": [10, 100]}
    )
    assert list(read(speeds, select={"height": 100}).value) == [26, 29]
