import sys
import zipfile

import eccodes
import numpy as np
import pytest
from numpy.testing import assert_allclose

from evx_hpc.errors import InputError
from evx_hpc.readers.formats.registry import parts_of
from evx_hpc.readers.formats.source import Messages

SWH, MWD, U10 = 140229, 140230, 165
FIELDS = np.random.default_rng(0).uniform(0.5, 9, (8, 3, 5))


def message(values, edition=1, parameter=SWH, hour=0, spacing=0.5, **keys):
    """Rows run south from 60 N, and columns east from 1 W."""
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    lines, columns = values.shape
    said = {"paramId": parameter, "Ni": columns, "Nj": lines, "dataDate": 19991231}
    said |= {"dataTime": 100 * hour, "bitmapPresent": int(np.isnan(values).any())}
    for axis, letter, first, last in (
        ("longitude", "i", -1, -1 + spacing * (columns - 1)),
        ("latitude", "j", 60, 60 - spacing * (lines - 1)),
    ):
        said[f"{axis}OfFirstGridPointInDegrees"] = float(first)
        said[f"{axis}OfLastGridPointInDegrees"] = float(last)
        said[f"{letter}DirectionIncrementInDegrees"] = spacing
    packing = keys.pop("packingType", None)
    for key, value in (said | {"bitsPerValue": 16} | keys).items():
        eccodes.codes_set(handle, key, value)
    ordered = values.T if keys.get("jPointsAreConsecutive") else values
    eccodes.codes_set_values(handle, np.nan_to_num(ordered, nan=9999).ravel())
    if packing:
        eccodes.codes_set(handle, "packingType", packing)
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def by_eccodes(path, name):
    fields = []
    with path.open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            if eccodes.codes_get(handle, "shortName") == name:
                fields.append(eccodes.codes_get_values(handle))
            eccodes.codes_release(handle)
    return np.where(np.array(fields) == 9999, np.nan, fields)


def datasets(path):
    return [source.dataset for _, source in parts_of(path, path.name, Messages())]


@pytest.fixture
def grib(tmp_path):
    def grib(messages, between=b""):
        (tmp_path / "waves").write_bytes(between.join(messages))
        return tmp_path / "waves"

    return grib


@pytest.mark.parametrize("edition", [1, 2])
def test_every_width_scale_sign_and_bitmap_is_unpacked_as_eccodes_does(grib, edition):
    rng, messages = np.random.default_rng(1), []
    for step, bits in enumerate([*range(1, 32), 16, 16, 12, 12]):
        values = rng.normal(0, 10.0 ** rng.integers(-2, 3), (3, 5))
        values[rng.random((3, 5)) < 0.3 * (step % 3)] = np.nan
        keys = {"bitsPerValue": bits, "decimalScaleFactor": step % 4 - 1, "step": step}
        messages.append(message(values, edition, **keys))
    messages.append(message(np.full((3, 5), 2.5), edition, step=40))
    messages.append(message(np.full((3, 5), np.nan), edition, step=41))
    path = grib(messages, between=bytes(37))
    wanted, (dataset,) = by_eccodes(path, "swh").reshape(-1, 3, 5), datasets(path)
    assert_allclose(dataset["swh"].values, wanted, rtol=1e-6)
    assert_allclose(dataset["swh"][3::2, 1:, 2].values, wanted[3::2, 1:, 2], rtol=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"edition": 1},
        {"edition": 1, "jPointsAreConsecutive": 1},
        {"edition": 2},
        {"edition": 2, "packingType": "grid_ccsds"},
        {"edition": 2, "packingType": "grid_complex_spatial_differencing"},
    ],
)
def test_forecast_steps_in_any_order_are_one_time_axis(grib, whole, keys):
    fields = FIELDS.copy()
    fields[:, 0, 0] = np.nan
    messages = [message(fields[i], hour=i // 4 * 12, step=6 + i % 4 * 3, **keys) for i in range(8)]
    got = whole(grib(messages[::-1]))
    assert_allclose(got.series.time, 10956 + (6 + 3 * np.arange(8)) / 24, rtol=0, atol=1e-6)
    assert got.series.sites.lon[:5].tolist() == [-1, -0.5, 0, 0.5, 1]
    assert_allclose(got.value, fields[:, ::-1].reshape(8, -1), atol=1e-3)


def test_a_grib_1_message_too_long_for_its_length_field_is_found(grib):
    large = np.tile(np.linspace(1, 9, 2400), (2400, 1))
    messages = [message(large + hour, hour=hour, spacing=0.01, bitsPerValue=24) for hour in (0, 1)]
    assert len(messages[0]) > 2**24
    assert_allclose(datasets(grib(messages))[0]["swh"][:, -1, -1], [9, 10], 1e-5)


def test_a_real_file_has_the_values_that_eccodes_gives(shared, whole):
    path = shared / "data/formats/Madagascar.wave.7days.grb"
    (dataset,) = datasets(path)
    for name in ("swh", "mpps", "mdps"):
        assert_allclose(dataset[name].values.reshape(27, -1), by_eccodes(path, name), rtol=1e-6)
    assert np.nanmax(whole(path).value) == pytest.approx(4.96)


def test_winds_on_another_grid_are_left_out_even_in_an_archive(grib, whole, tmp_path):
    waves = [message(field, hour=hour) for hour, field in enumerate(FIELDS)]
    winds = [message(np.ones((5, 9)), 2, U10, hour, spacing=0.25) for hour in range(8)]
    with zipfile.ZipFile(tmp_path / "download", "w") as archive:
        archive.write(grib([*winds, *waves]), "data.grib")
    got = whole(tmp_path / "download")
    assert_allclose(got.value, FIELDS[:, ::-1].reshape(8, -1), atol=1e-3)
    assert any("Left out download (u10)" in warning for warning in got.warnings)


def test_a_message_with_two_fields_and_one_bitmap_gives_both(grib):
    fields = FIELDS[:2].copy()
    fields[:, 1, 1] = np.nan
    first, second = message(fields[0], 2, SWH), message(fields[1], 2, MWD)
    handle = eccodes.codes_new_from_message(second)
    four, six, seven = (eccodes.codes_get(handle, f"offsetSection{n}") for n in (4, 6, 7))
    body = first[16:-4] + second[four:six] + b"\0\0\0\6\6\xfe" + second[seven:]
    (dataset,) = datasets(grib([first[:8] + (16 + len(body)).to_bytes(8) + body]))
    assert_allclose([dataset["swh"][0], dataset["mwd"][0]], fields, atol=1e-3)


def test_members_and_levels_are_kept_apart(grib):
    keys = {"setLocalDefinition": 1, "localDefinitionNumber": 1, "numberOfForecastsInEnsemble": 2}
    members = [message(FIELDS[i], hour=i // 2, **keys, number=i % 2) for i in range(3)]
    (dataset,) = datasets(grib(members))
    assert dataset["swh"].dims[:2] == ("time", "number")
    assert_allclose(dataset["swh"].values[:, :, 0, 0].ravel(), [*FIELDS[:3, 0, 0], np.nan], 1e-3)
    levels = [message(FIELDS[0], 1, 131, typeOfLevel="isobaricInhPa", level=n) for n in (850, 500)]
    assert list(datasets(grib(levels))[0]) == ["u_isobaricInhPa_850", "u_isobaricInhPa_500"]


def test_overlapping_forecasts_keep_the_larger_value_with_a_warning(grib, whole):
    messages = [message(field, hour=hour) for hour, field in enumerate(FIELDS)]
    got = whole(grib([*messages, message(FIELDS[3] + 1, step=3)]))
    assert_allclose(got.value[3], FIELDS[3, ::-1].ravel() + 1, atol=1e-3)
    assert any("given twice" in warning for warning in got.warnings)


@pytest.mark.parametrize("edition", [1, 2])
def test_a_damaged_file_is_refused_and_never_read_in_part(grib, whole, edition, capfd):
    messages = [message(field, edition, hour=hour) for hour, field in enumerate(FIELDS)]
    start, last = b"".join(messages[:-1]), messages[-1]
    for content in (start + last[:-9], start + b"XX" + last[2:], start[:-30] + last, last[:8]):
        with pytest.raises(InputError, match=r"waves: cannot be read as GRIB.*truncated"):
            whole(grib([content]))
    assert not capfd.readouterr().err


def test_without_the_extra_the_error_gives_the_command(grib, read, monkeypatch):
    path = grib([message(FIELDS[0])])
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(InputError, match=r"waves: GRIB needs.*pip install '.\[mpich,formats\]'"):
        read(path)


@pytest.mark.parametrize("edition", [1, 2])
def test_the_members_of_an_ensemble_are_further_years(grib, whole, edition):
    kind = {"setLocalDefinition": 1} if edition == 1 else {"productDefinitionTemplateNumber": 1}
    messages = [
        message(FIELDS[i] + member, edition, step=3 * i, **kind, number=member)
        for i in range(8)
        for member in (2, 0, 1)
    ]
    fields = FIELDS[:, ::-1].reshape(8, -1)
    got = whole(grib(messages))
    assert_allclose(got.value, np.vstack([fields, fields + 1, fields + 2]), atol=1e-3)
    assert np.diff(got.series.time[::8]).tolist() == [365, 365]
    assert_allclose(whole(grib(messages), members=[2]).value, fields + 2, atol=1e-3)


def test_real_components_give_the_speed_and_the_direction_that_it_comes_from(shared, whole):
    path = shared / "data/formats/Madagascar.wind.7days.grb"
    got, (dataset,) = whole(path), datasets(path)
    assert_allclose(dataset["u"].values.reshape(27, -1), by_eccodes(path, "u"), atol=1e-5)
    u, v = (dataset[name].sortby("latitude").values.reshape(27, -1) for name in "uv")
    angle = np.radians(got.direction)
    assert_allclose(np.nan_to_num(-got.value * np.sin(angle)), np.nan_to_num(u), atol=1e-3)
    assert_allclose(np.nan_to_num(-got.value * np.cos(angle)), np.nan_to_num(v), atol=1e-3)
