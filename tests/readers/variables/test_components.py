import re
from pathlib import Path

import pytest
import xarray as xr
from numpy.testing import assert_allclose

from evx_hpc.errors import InputError

REFUSAL = r"is one component of a vector.*hypot\(u, v\)"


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


@pytest.mark.parametrize("variables", [{}, {"response": "u10"}], ids=str)
def test_components_in_separate_files_are_refused(read, save, hindcast, variables):
    files = save(*(xr.Dataset({name: hindcast.hs}) for name in ("u10", "v10")))
    with pytest.raises(InputError, match=REFUSAL):
        read(files, variables=variables)


def test_a_speed_may_say_what_it_was_made_from(read):
    about = {"long_name": "modulus of the eastward and northward wind"}
    assert read(xr.Dataset({"ws": ("storm", [21.0], about)})).value == 21


def test_a_lone_u10_is_a_speed_unless_it_is_negative(read_text):
    assert_allclose(read_text("U10\n21\n-999\n25\n").value, [21, 25])
    with pytest.raises(InputError, match=REFUSAL):
        read_text("U10\n21\n-3\n25\n")


def test_the_documented_remedy_gives_speed_and_direction(read, save, tmp_path):
    page, names = (Path(__file__).parents[3] / "docs/input.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    wind = xr.Dataset({"u10": ("storm", [3.0, 0]), "v10": ("storm", [0.0, -4])})
    wind.u10.attrs = {"long_name": "10 metre U wind component", "units": "m s**-1"}
    names["save_speed"](*save(wind), tmp_path / "speed.nc")
    peaks = read(tmp_path / "speed.nc", variables={"response": "speed"})
    assert_allclose([peaks.value, peaks.direction], [[3, 4], [270, 0]])
    assert (peaks.response.units, peaks.warnings) == ("m s**-1", ())
