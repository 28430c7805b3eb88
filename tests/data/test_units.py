import pytest

from evx_hpc.data.units import parse_unit


@pytest.mark.parametrize(
    ("text", "response", "height", "depth"),
    [
        ("Feet", 0.3048, 0.3048, 0.3048),
        ("mm", None, 0.001, 0.001),
        ("m above sea level", None, 1, 1),
        ("fathoms", None, None, 1.8288),
        ("", None, None, 1),
        ("m/s", None, None, None),
    ],
)
def test_what_counts_as_a_length_depends_on_the_quantity(text, response, height, depth):
    unit = parse_unit(text)
    assert (unit.metres, unit.metres_of_height, unit.metres_of_depth) == (response, height, depth)


def test_spellings_of_one_speed_agree_and_are_no_depth():
    assert len({parse_unit(text).plain for text in ("m/s", "m s-1", "M s**-1", "m/sec")}) == 1
    assert parse_unit("m s-1").metres_of_depth is None


def test_a_time_has_a_step_and_an_origin():
    unit = parse_unit("Hours SINCE 1950-01-01T06:00")
    assert (unit.per_day, unit.origin) == (24, "1950-01-01T06:00")
    assert parse_unit("months since 1950-01-01").per_day is None
