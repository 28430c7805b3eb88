import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from evx_hpc.config import Data
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.variables.components import as_speed
from evx_hpc.readers.variables.conversion import conversion_for
from evx_hpc.readers.variables.names import Label

REFUSAL = r"is one component of a vector.*the eastward and the northward one"


@pytest.mark.parametrize(
    "header",
    ["u10,v10", "v100,u100", "10u,10v", "u,v", "uo,x", "ucur,x", "x_wind_10m,x", "wind_u,x"],
)
def test_a_component_is_refused_even_if_it_is_never_negative(read_text, header):
    with pytest.raises(InputError, match=rf"a\.csv: .*{REFUSAL}"):
        read_text(f"{header}\n9,3\n", variables={"response": header.split(",")[0]})


@pytest.mark.parametrize(
    "attributes",
    [
        {"long_name": "10 metre U wind component"},
        {"standard_name": "eastward_sea_water_velocity"},
        {"standard_name": "sea_water_x_velocity"},
    ],
    ids=str,
)
def test_the_only_variable_is_not_the_response_if_it_is_a_component(read, hindcast, attributes):
    with pytest.raises(InputError, match=REFUSAL):
        read(xr.Dataset({"flow": hindcast.hs.assign_attrs(attributes)}))


def test_a_speed_may_say_what_it_was_made_from(read):
    about = {"long_name": "modulus of the eastward and northward wind"}
    assert read(xr.Dataset({"ws": ("storm", [21.0], about)})).value == 21


def test_a_lone_u10_is_a_speed_unless_it_is_negative(read_text):
    assert_allclose(read_text("U10\n21\n-999\n25\n").value, [21, 25])
    with pytest.raises(InputError, match=REFUSAL):
        read_text("U10\n21\n-3\n25\n")


@pytest.fixture
def wind(hindcast):
    """The components of a wind of `hs` m/s from `mwd`."""
    angle = np.radians(hindcast.mwd)
    parts = {"u10": -hindcast.hs * np.sin(angle), "v10": -hindcast.hs * np.cos(angle)}
    return xr.Dataset({k: v.assign_attrs(units="m s**-1") for k, v in parts.items()})


@pytest.mark.parametrize("form", ["one file", "a file each", "a table"])
@pytest.mark.parametrize("variables", [{}, {"response": ["u10", "v10"]}], ids=str)
def test_components_give_the_speed_and_direction(whole, save, hindcast, wind, form, variables):
    if form == "a table":
        source = xr.decode_cf(wind).to_dataframe()
    else:
        source = save(wind) if form == "one file" else save(wind[["v10"]], wind[["u10"]])
    got = whole(source, variables=variables)
    assert_allclose(got.value, hindcast.hs.values.reshape(60, -1), rtol=1e-5)
    assert_allclose(got.direction, hindcast.mwd.values.reshape(60, -1), atol=1e-3)
    assert got.series.response.is_wind_speed
    assert got.warnings == ()


def test_the_range_and_the_calibration_are_those_of_the_speed(whole, save, hindcast, wind):
    got = whole(save(wind), valid_range=[0, 5.005], calibration={"slope": 2})
    expected = 2 * hindcast.hs.where(hindcast.hs < 5.005)
    assert_allclose(got.value, expected.values.reshape(60, -1), rtol=1e-5)


def test_a_speed_can_be_kept_beside_the_waves(whole, save, hindcast, wind):
    got = whole(save(hindcast, 3 * wind[["u10"]], 3 * wind[["v10"]]), keep=["wind_speed"])
    assert_allclose(got.wind_speed, 3 * got.value, rtol=1e-5)
    assert_allclose(got.direction, hindcast.mwd.values.reshape(60, -1), atol=1e-3)


def test_peaks_of_a_current_come_from_where_it_flows_from(read_text):
    peaks = read_text("uo,vo\n0.3,0\n0,-0.4\n-0.3,-0.4\n")
    assert_allclose([peaks.value, peaks.direction], [[0.3, 0.4, 0.5], [270, 0, 36.87]], atol=0.01)
    assert peaks.response.long_name == "current speed"


def test_a_gale_is_no_missing_code_for_being_absent_from_the_sample():
    label = as_speed(Label("u10", "u10"), "v10")
    conversion = conversion_for(
        "response", label, np.array([-3.0, 4]), "a", Data(path="a"), Messages()
    )
    values = np.array([-9, -9.9, -999])
    conversion.apply(values, Messages(), str)
    assert_allclose(values, [-9, -9.9, np.nan])


@pytest.mark.parametrize(
    ("header", "response", "message"),
    [
        ("u10,v10,x", ["v10", "u10"], "not an eastward and then a northward"),
        ("u10 (m/s),v10 (knots),x", ["u10", "v10"], "the same units"),
        ("u10,v100,x", ["u10", "v10"], "'v10', but no variable"),
        ("u,v,ssh", None, r"or for a speed to \[u, v\]"),
    ],
)
def test_a_doubtful_pair_is_refused(read_text, header, response, message):
    with pytest.raises(InputError, match=message):
        read_text(f"{header}\n1,2,3\n", variables={"response": response})
