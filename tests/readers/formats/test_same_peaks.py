import numpy as np
import pytest
import xarray as xr

from evx_hpc.config import Config
from evx_hpc.readers import open_data
from evx_hpc.storms.picking import peaks_of
from evx_hpc.tasks import in_turn
from scripts.studies.containers import saved_again


def peaks(paths):
    config = Config(data={"path": [str(path) for path in paths]})
    return peaks_of(open_data(config.data), config, in_turn)


@pytest.fixture(scope="module")
def saved(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("containers")
    files = [folder / "2013.nc", folder / "2014.nc"]
    for file, steps in zip(files, (slice(0, None, 8), slice(0, 400, 8)), strict=True):
        with xr.open_dataset(shared / "data/era5-portugal" / file.name, decode_cf=False) as year:
            year.isel(time=steps).to_netcdf(file, format="NETCDF3_64BIT")
    return folder, peaks(files), saved_again(files, folder)


@pytest.mark.parametrize("name", ["zip", "Zarr 2", "Zarr 3", "GRIB 1", "GRIB 2"])
def test_era5_saved_again_gives_the_same_peaks_and_no_file_beside_it(saved, name):
    folder, wanted, inputs = saved
    before = sorted(folder.rglob("*"))
    got = peaks(inputs[name])
    assert sorted(folder.rglob("*")) == before
    assert wanted.value.size > 300
    for exact in ("time", "location", "storm", "years"):
        np.testing.assert_array_equal(getattr(got, exact), getattr(wanted, exact))
    np.testing.assert_array_equal(got.sites.lon % 360, wanted.sites.lon % 360)
    np.testing.assert_allclose(got.value, wanted.value, atol=2e-4)
    np.testing.assert_allclose(got.direction, wanted.direction, atol=0.01)
