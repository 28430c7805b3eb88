"""Results of format 1 whose config left the model to the defaults, which have since changed."""

import json
import shutil
from pathlib import Path

import h5py
import pytest
import xarray as xr
import yaml

import evx_hpc
from evx_hpc.errors import InputError
from evx_hpc.store.model_file import read_model
from tests.running import analysis, command, load, prose, succeeded


@pytest.fixture
def folder(tmp_path):
    """With the fixed penalties taken out, since they would ask for the smooth model."""
    folder = Path(shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "copy"))
    config = yaml.safe_load((folder / "evx.yaml").read_text())
    del config["penalties"]
    (folder / "evx.yaml").write_text(yaml.safe_dump(config))
    with h5py.File(folder / "default/model.h5", "r+") as file:
        stored = json.loads(file.attrs["config"])
        file.attrs["config"] = json.dumps(stored | {"penalties": {}})
    return folder


def test_they_read_as_the_smooth_model_and_keep_their_numbers_with_more_resamples(folder):
    assert read_model(folder / "default/model.h5").config.form.local is False
    before, more = load(folder / "default"), ("--set", "bootstrap.resamples=6")
    succeeded(command(folder, "bootstrap", "evx.yaml", *more))
    summary = prose(succeeded(command(folder, "return-values", "evx.yaml", *more)))
    assert "The model is the smooth one of the paper" in summary
    for after in (load(folder / "default"), evx_hpc.open_model(folder / "default").return_values()):
        assert after.attrs["resamples"] == 6
        kept = ["return_level", "quality", "set_quality"]
        xr.testing.assert_allclose(after[kept], before[kept], rtol=1e-4)


def test_they_are_not_passed_off_as_the_local_model(folder):
    with pytest.raises(InputError, match="other data or settings"):
        analysis(folder, "form.local=true").return_values()
