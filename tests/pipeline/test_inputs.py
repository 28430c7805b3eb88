import os
import shutil
from types import SimpleNamespace

import pytest

from evx_hpc.config import Config
from evx_hpc.errors import InputError
from evx_hpc.pipeline import inputs
from evx_hpc.pipeline.folder import Folder
from evx_hpc.store.provenance import digest


def fingerprint(path, output=None, **data):
    config = Config(data={"path": str(path), **data})
    return inputs.Inputs(config, Folder(output or path.parent / "results"), None).fingerprint


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(inputs, "HASHED_BYTES", 1)


@pytest.fixture
def store(tmp_path):
    (tmp_path / "a.zarr/hs").mkdir(parents=True)
    (tmp_path / "a.zarr/zarr.json").write_text("{}")
    (tmp_path / "a.zarr/hs/0").write_text("12")
    return tmp_path / "a.zarr"


def test_a_new_mode_or_link_is_no_change_but_new_content_is(size, tmp_path):
    (path := tmp_path / "a.nc").write_text("12")
    before, status = fingerprint(path), path.stat()
    while path.stat().st_ctime_ns == status.st_ctime_ns:  # the clock of a file system is coarse
        path.chmod(0o600)
    (tmp_path / "link").hardlink_to(path)
    assert fingerprint(path) == before
    path.write_text("13")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert fingerprint(path) != before


def test_a_store_changes_with_any_chunk_but_not_with_its_place(size, store, tmp_path):
    before = fingerprint(store)
    assert fingerprint(shutil.copytree(store, tmp_path / "moved/a.zarr")) == before
    (store / "hs/0").rename(store / "hs/1")
    renamed = fingerprint(store)
    (store / "hs/1").write_text("123")
    assert len({before, renamed, fingerprint(store)}) == 3


def test_results_are_not_written_into_a_store(store):
    with pytest.raises(InputError, match=r"a\.zarr: .*written into it"):
        fingerprint(store, output=store / "results")


def test_the_bathymetry_counts_by_its_content(store, tmp_path):
    for name, content in (("a", "1"), ("b", "1"), ("c", "2")):
        (tmp_path / name).write_text(content)
    a, b, c = (fingerprint(store, depth=str(tmp_path / name)) for name in "abc")
    assert a == b
    assert len({a, c, fingerprint(store, depth=30), fingerprint(store)}) == 4


def test_peaks_of_format_1_from_large_files_stay_current(tmp_path, monkeypatch):
    (path := tmp_path / "a.nc").write_text("12")
    stamp = f"a.nc 2 {path.stat().st_mtime_ns} {path.stat().st_ctime_ns}"
    then = digest([stamp], {}, {"probability": 0.8, "separation": 24.0})
    monkeypatch.setattr(inputs, "HASHED_BYTES", 1)
    monkeypatch.setattr(inputs, "provenance_of", lambda _: SimpleNamespace(input_fingerprint=then))
    assert fingerprint(path) == then
    path.write_text("123")
    assert fingerprint(path) != then
