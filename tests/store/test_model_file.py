import json
from dataclasses import asdict, replace

import h5py
import numpy as np
import pytest

import evx_hpc
from evx_hpc.config import Config
from evx_hpc.errors import InputError
from evx_hpc.marginal.intervals.bootstrap import StormBootstrap
from evx_hpc.store.model_file import StoredModel, read_model, write_model
from evx_hpc.store.provenance import FORMAT_VERSION, Provenance
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise
from tests.making import fitted, fitted_locally, site_peaks
from tests.running import site_table

PROVENANCE = Provenance({"seed": 1}, "input", "key")


@pytest.fixture(scope="module")
def models():
    rounded = site_peaks(site_table()["hs"].round(1), 30)
    ensemble = fitted(rounded, threshold={"probability": [0.5, 0.6, 0.7]}, bias_correction=True)
    resamples = StormBootstrap.of(ensemble, Config(data={"path": "site.csv"})).draw([0, 1, 5])
    return {
        "resampled ensemble": replace(ensemble, resamples=resamples),
        "basin": fitted(synthesise(Basin(storms=60, grid=(4, 3)), 1)[1]),
        "local basin": fitted_locally(synthesise(Basin(storms=60, grid=(4, 3)), 1)[1]),
        "local ensemble": fitted_locally(rounded, threshold={"probability": [0.5, 0.6, 0.7]}),
        "rounded site": fitted(rounded),
        "given threshold": fitted(rounded, threshold={"value": 3}),
    }


@pytest.fixture
def path(models, tmp_path):
    write_model(tmp_path / "model.h5", StoredModel(models["basin"], PROVENANCE))
    return tmp_path / "model.h5"


@pytest.mark.parametrize(
    "name",
    [
        "basin",
        "rounded site",
        "given threshold",
        "resampled ensemble",
        "local basin",
        "local ensemble",
    ],
)
def test_a_model_is_read_back_exactly(models, tmp_path, name):
    stored = StoredModel(models[name], PROVENANCE, "drawn" if models[name].resamples else "")
    write_model(tmp_path / "model.h5", stored)
    np.testing.assert_equal(asdict(read_model(tmp_path / "model.h5")), asdict(stored))


def test_the_file_has_the_documented_layout(path):
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == FORMAT_VERSION
        assert json.loads(file.attrs["config"]) == {"seed": 1}
        assert file.attrs["input_fingerprint"] == "input"
        assert set(file) >= {"coefficients", "cross_validation", "domain", "peaks", "ties"}
        sizes = [file[f"domain/{name}/basis"].shape[1] for name in ("lat", "lon", "direction")]
        assert file["coefficients/gp"].shape == (2, np.prod(sizes))
        for stage in ("threshold", "rate", "gp"):
            table = file["cross_validation"][stage]
            tried, names = table["penalties"].shape
            assert len(table["penalties"].attrs["names"].split()) == names
            for name in ("lack_of_fit", "status", "seconds", "rank"):
                assert table[name].shape == (tried, 3)
            assert table.attrs["chosen"] == table["lack_of_fit"][...].sum(axis=1).argmin()


def test_a_newer_format_is_refused(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(InputError, match=rf"version is {FORMAT_VERSION + 1}.*Upgrade"):
        read_model(path)


def test_a_truncated_file_is_refused(path):
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        read_model(path)


def test_a_file_that_the_caller_has_open_is_not_taken_for_damaged(tmp_path):
    evx_hpc.fit(site_table(), years=30, bootstrap={"resamples": 0}).save(tmp_path / "model.h5")
    with h5py.File(tmp_path / "model.h5") as file:
        scale = evx_hpc.open_model(tmp_path).parameters()["scale"]
        assert file.attrs["format_version"] == FORMAT_VERSION
    assert scale == evx_hpc.open_model(tmp_path).parameters()["scale"]
