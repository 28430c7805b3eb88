import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose


@pytest.fixture(params=["storm", "time"])
def heights(request, read, whole, tmp_path):
    """Stored numbers, read as peaks or as a series: the values that are left, and the warnings."""
    dim, path = request.param, tmp_path / "raw.nc"

    def heights(stored, attributes, **settings):
        with netCDF4.Dataset(path, "w") as file:
            file.createDimension(dim, stored.size)
            if dim == "time":
                file.createVariable("time", "f8", "time").units = "hours since 2000-01-01"
                file["time"][:] = np.arange(stored.size)
            file.createVariable("hs", stored.dtype, dim)[:] = stored
            file["hs"].setncatts(attributes)
        got = (whole if dim == "time" else read)(path, **settings)
        return got.value.ravel(), " ".join(got.warnings)

    return heights


CENTIMETRES = {"scale_factor": 0.01}
FIFTH_IS_MISSING = {
    "valid_max": ("f4", 1, 30, {"valid_max": np.float32(5)}),
    "valid_min": ("f4", 1, 0, {"valid_min": np.float32(1)}),
    "packed range": ("i2", 100, 501, CENTIMETRES | {"valid_range": np.int16([100, 500])}),
    "unpacked range": ("i2", 100, 501, CENTIMETRES | {"valid_range": np.float32([1, 5])}),
    "reversed scale": ("i2", -100, -501, {"scale_factor": -0.01, "valid_min": np.int16(-500)}),
    "unsigned range": (
        "i1",
        10,
        -1,
        {"scale_factor": 0.1, "_Unsigned": "true", "valid_range": np.int8([0, -2])},
    ),
    "default fill": ("i2", -1000, -32767, {"scale_factor": -0.001}),
    "unsigned default fill": ("u2", 2500, 65535, {"scale_factor": 0.0004}),
    "double missing_value": ("f4", 1, 22.2, {"missing_value": 22.2}),
    "text missing_value": ("f4", 1, 7, {"missing_value": "7"}),
    "wordy missing_value": ("f4", 1, np.nan, {"missing_value": "n/a"}),
}


@pytest.mark.parametrize("case", FIFTH_IS_MISSING)
def test_what_the_attributes_call_missing_is_missing(heights, case):
    dtype, metre, fifth, attributes = FIFTH_IS_MISSING[case]
    stored = np.insert(metre * np.arange(1.0, 6), 4, fifth).astype(dtype)
    assert_allclose(heights(stored, attributes)[0], [1, 2, 3, 4, 5], rtol=1e-6)


def test_the_files_valid_range_is_reported_and_yields_to_the_setting(heights):
    stored, attributes = np.float32([1, 2, 3, 21, 4, 5]), {"valid_range": np.float32([0, 20])}
    said = heights(stored, attributes)[1]
    assert "to 20, in 'hs' as missing (1 of its values). If they are real, set data.valid" in said
    assert_allclose(heights(stored, attributes, valid_range=[0, 30])[0], stored)


def test_a_time_that_was_never_written_is_not_in_1901(read, save):
    time = ("storm", np.int32([0, -2147483647, 864000]), {"units": "seconds since 1970-01-01"})
    peaks = read(save(xr.Dataset({"hs": ("storm", [4.0, 5, 6]), "time": time})))
    assert_allclose(peaks.time, [0, 10, np.nan])
