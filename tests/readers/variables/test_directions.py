import pytest
import xarray as xr

from evx_hpc.errors import InputError


def peak(**attributes):
    return xr.Dataset({"hs": ("storm", [4.0]), "dir": ("storm", [30.0], attributes)})


@pytest.mark.parametrize(
    ("attributes", "coming_from"),
    [
        ({"standard_name": "sea_surface_wave_to_direction"}, 210),
        ({"standard_name": "direction_of_wind_wave_velocity"}, 210),
        ({"standard_name": "sea_surface_wave_from_direction", "long_name": "towards land"}, 30),
        ({"long_name": "wave direction (to)"}, 210),
        ({"long_name": "direction to which the waves go"}, 210),
        ({"long_name": "propagating toward, clockwise from north"}, 210),
        ({"long_name": "direction, oceanographic convention"}, 210),
        ({"long_name": "direction from north towards east"}, 30),
        ({"long_name": "direction relative to true north"}, 30),
        ({"long_name": "Mean wave direction from (Mdir)"}, 30),
        ({"units": "deg to"}, 210),
        ({"units": "degrees from north", "long_name": "going to"}, 210),
    ],
    ids=str,
)
def test_the_files_words_decide_between_from_and_to(read, attributes, coming_from):
    assert read(peak(**attributes)).direction == coming_from


@pytest.mark.parametrize(
    ("header", "settings", "coming_from"),
    [
        ("current_speed,current_direction", {}, 210),
        ("current_speed,direction", {}, 210),
        ("current_speed,direction", {"direction": "from"}, 30),
        ("current_speed,direction_from", {}, 30),
        ("wind_speed,direction", {}, 30),
        ("wnd,wnddir", {}, 30),
    ],
    ids=str,
)
def test_a_current_is_named_for_where_it_goes(read_text, header, settings, coming_from):
    response = {"response": header.split(",")[0]}
    peaks = read_text(f"{header}\n2,30\n", variables=response, **settings)
    assert peaks.direction == coming_from
    assert any("direction 'to'" in line for line in peaks.warnings) == (coming_from == 210)


def test_the_winds_direction_is_not_taken_for_the_waves(read, read_text):
    for peaks in (
        read(peak(standard_name="wind_from_direction")),
        read(peak(long_name="Current direction")),
        read_text("WDIR,WSPD,WVHT\n30,9,4\n"),
    ):
        assert peaks.direction is None
        assert "set data.variables.direction" in peaks.warnings[0]
    assert read_text("WDIR,Hsig\n30,4\n").direction == 30


def test_a_cartesian_angle_is_converted(read):
    # Going 30 degrees north of east is coming from 240.
    assert read(peak(long_name="mean direction (Cartesian)")).direction == 240
    assert read(peak(), direction="cartesian").direction == 240
    assert read(peak().assign_attrs(Directional_convention="nautical")).direction == 30
    with pytest.raises(InputError, match=r"'dir' is described as anticlockwise.*from north"):
        read(peak(long_name="direction, anticlockwise from north"))


def test_an_unused_direction_is_mentioned_whatever_its_name(read):
    data = peak().rename(dir="alpha")
    data.alpha.attrs["long_name"] = "Principal direction"
    assert "to use 'alpha'" in read(data).warnings[0]
    assert "Did not use the direction in 'alpha'." in read(data.assign(mwd=data.hs)).notes


@pytest.mark.parametrize(("name", "is_warned"), [("theta0", True), ("dir", False), ("th1m", False)])
def test_an_unstated_convention_is_a_warning_for_swan_and_otherwise_a_note(read, name, is_warned):
    peaks = read(peak().rename(dir=name))
    assert peaks.direction.tolist() == [30]
    assert f"Assumed that '{name}'" in " ".join(peaks.warnings if is_warned else peaks.notes)
