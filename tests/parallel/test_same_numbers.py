import h5py
import numpy as np
import pytest
import xarray as xr

from tests.running import SMOOTH, load, run, write_basin

STAGES = ("threshold", "rate", "gp")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A basin, with the results of one process."""
    folder = tmp_path_factory.mktemp("basin")
    write_basin(folder, form=SMOOTH)
    run(folder)
    return folder


def tables(results, name):
    with h5py.File(results / "model.h5") as file:
        return {stage: file[f"cross_validation/{stage}/{name}"][...] for stage in STAGES}


@pytest.mark.parametrize(
    ("ranks", "shared"), [(2, STAGES), (3, STAGES), (2, ("gp",))], ids=["2", "3", "2-gp-only"]
)
def test_ranks_share_the_tables_and_give_the_numbers_of_one_process(
    folder, tmp_path, ranks, shared
):
    setting = [] if shared == STAGES else ["--set", "parallel.tables=[gp]"]
    process = run(folder, "--output", tmp_path, *setting, ranks=ranks)

    alone = folder / "results"
    assert load(alone)["return_level"].notnull().any()
    for name in ("return_values.nc", "parameters.nc"):
        xr.testing.assert_allclose(load(tmp_path, name), load(alone, name), rtol=1e-6, atol=0)
    for name in ("penalties", "lack_of_fit"):
        for stage, table in tables(tmp_path, name).items():
            np.testing.assert_allclose(table, tables(alone, name)[stage], rtol=1e-6)
    for stage, rank in tables(tmp_path, "rank").items():
        assert set(rank.flat) - {0} == (set(range(1, ranks)) if stage in shared else set())
    assert process.stdout.count("Return levels") == 1
    assert process.stderr.count(f"Fitting on {ranks} ranks.") == 1


def test_the_local_model_and_its_intervals_are_the_same_on_any_ranks(tmp_path):
    write_basin(tmp_path, bootstrap={"resamples": 12})
    run(tmp_path)
    run(tmp_path, "--output", "shared", ranks=3)
    for name in ("return_values.nc", "parameters.nc"):
        xr.testing.assert_equal(load(tmp_path / "shared", name), load(tmp_path / "results", name))
    with h5py.File(tmp_path / "shared/model.h5") as file:
        assert file["cross_validation/gp/rank"][...].max() > 0
