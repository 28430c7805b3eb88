import gzip
import zipfile

import numpy as np
import pytest

from evx_hpc.config import Data
from evx_hpc.errors import InputError
from evx_hpc.readers import chosen_variables
from evx_hpc.readers.formats import archives

TABLE = "hs\n4\n5\n"


@pytest.fixture
def zipped(tmp_path):
    def zipped(members, method=zipfile.ZIP_DEFLATED):
        with zipfile.ZipFile(tmp_path / "download.nc", "w", method) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return tmp_path / "download.nc"

    return zipped


@pytest.mark.parametrize("version", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_streams_on_different_grids_give_the_waves(
    zipped, save, hindcast, whole, version, monkeypatch
):
    monkeypatch.setattr(archives, "KEPT_FILES", 1)
    wind = hindcast[["hs", "pp1d"]].rename(hs="u10", pp1d="v10").isel(lon=[0, 1])
    files = save(
        wind, hindcast.isel(time=slice(30)), hindcast.isel(time=slice(30, 60)), format=version
    )
    members = dict(
        zip(("oper.nc", "wave/a.nc", "wave/b"), (f.read_bytes() for f in files), strict=True)
    )
    got = whole(zipped(members | {"README.txt": "Thank you."}))
    np.testing.assert_allclose(got.value, hindcast["hs"].values.reshape(60, -1), rtol=1e-6)
    assert any("Left out download.nc/oper.nc" in warning for warning in got.warnings)
    assert "README.txt" in got.notes


def test_a_real_download_is_read_or_refused_for_its_lack_of_waves(shared, read, whole):
    path = shared / "data/formats/flujos_valdivia_era5.nc"
    with pytest.raises(InputError, match=r"no wave height.*sst.*slhf"):
        read(path)
    warnings = " ".join(read(path, variables={"response": "ssr"}).warnings)
    assert "they come regularly" in warnings
    assert "with no 'ssr'" in warnings
    data = Data(path=str(path), variables={"response": "ssr"})
    assert chosen_variables(data)["response"] == "ssr"
    assert whole(path, kind="series", variables={"response": "ssr"}).value.shape == (600, 25)


def test_an_archive_written_again_is_not_taken_for_the_old_one(zipped, read, save, cube):
    for scale in (1, 2):
        path = zipped({"a.nc": save(cube.assign(hs=cube["hs"] * scale))[0].read_bytes()})
        assert read(path).value.max() == scale * cube["hs"].max()


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"../escaped.csv": TABLE}, "leads out of the archive"),
        ({"a.csv": TABLE, "/escaped.csv": TABLE}, "leads out of the archive"),
        ({"a.csv": "0" * 2**20}, "zip bomb"),
        ({"a.csv.gz": gzip.compress(b"0" * 2**21, mtime=0)}, "100 times its size"),
        ({"inner.zip": b"PK\5\6" + bytes(18)}, "archive inside an archive"),
        ({"a.zarr/zarr.json": "{}"}, "zipped Zarr"),
        ({}, "empty"),
    ],
)
def test_a_hostile_archive_is_refused(zipped, read, members, words, monkeypatch):
    monkeypatch.setattr(archives, "ALWAYS_UNPACKED", 2**16)
    with pytest.raises(InputError, match=rf"download\.nc.*{words}"):
        read(zipped(members))


def test_a_damaged_archive_is_refused(zipped, read, save, hindcast):
    member = save(hindcast, format="NETCDF3_CLASSIC")[0].read_bytes()
    path = zipped({"a.nc": member}, zipfile.ZIP_STORED)
    content = path.read_bytes()
    for damaged in (content[:-40], content[:9000] + b"\1\2\3" + content[9003:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"download\.nc.*cannot be unpacked"):
            read(path)
    with pytest.raises(InputError, match="shorter than its header says"):
        read(zipped({"a.nc": member[:-8]}))
    with pytest.raises(InputError, match="another method"):
        read(zipped({"a.csv": TABLE}, zipfile.ZIP_BZIP2))
