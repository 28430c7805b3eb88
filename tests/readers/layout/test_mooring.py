import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from evx_hpc.errors import InputError


@pytest.fixture
def buoy(hindcast):
    """With a fix at each step, within about 100 m of 180 degrees."""
    east, north = np.random.default_rng(2).uniform(-1e-3, 1e-3, (2, 60))
    site = hindcast.isel(lat=1, lon=1, drop=True)
    return site.assign(lon=("time", (east + 360) % 360 - 180), lat=("time", north - 30))


@pytest.mark.parametrize("form", ["along time", "own dimensions", "table", "lost fixes", "files"])
def test_a_wandering_buoy_is_one_site(whole, save, buoy, form):
    source = buoy.copy(deep=True)
    if form == "own dimensions":
        source = buoy.drop_vars(["lon", "lat"]).assign_coords(
            lon=buoy.lon.values, lat=buoy.lat.values
        )
    if form == "lost fixes":
        source.lon[:5], source.lat[9] = np.nan, 0
    if form == "files":
        parts = (buoy.isel(time=slice(start, start + 30)) for start in (0, 30))
        source = save(
            *(part.assign(lon=part.lon[0].item(), lat=part.lat[0].item()) for part in parts)
        )
    else:
        source = xr.decode_cf(source).to_dataframe() if form == "table" else save(source)
    got = whole(source)
    assert_allclose(got.value, buoy.hs.values[:, None], rtol=1e-6)
    assert got.series.sites.distances_from(180, -30) < 0.2
    assert len(got.warnings) == (form == "lost fixes")


def test_close_sites_with_common_times_stay_apart(whole, save, buoy):
    assert whole(save(*(buoy.assign(lon=2.0, lat=lat) for lat in (60, 60.001)))).value.shape == (
        60,
        2,
    )


def test_a_buoy_adrift_is_not_read_as_peaks(whole, save, buoy):
    with pytest.raises(InputError, match="too far for a mooring"):
        whole(save(buoy.assign(lat=("time", np.linspace(-30, -29, 60)))))


def test_a_height_that_is_mostly_absent_gives_way(whole, save, buoy):
    full = buoy.rename(hs="VHM0").assign(VAVH=0.9 * buoy.hs)
    assert whole(save(full)).series.response.name == "VHM0"
    full.VHM0[10:] = np.nan
    got = whole(save(full))
    assert (got.series.response.name, got.value.size) == ("VAVH", 60)
    assert "Passed over 'VHM0'" in got.warnings[0]
