import shutil

import numpy as np
import pytest

from evx_hpc.cli.commands.status import status
from evx_hpc.config import load_config
from evx_hpc.errors import InputError, RunError
from evx_hpc.parallel import Farm
from evx_hpc.pipeline.analysis import Analysis
from tests.running import (
    SMOOTH,
    command,
    site_table,
    snapshot,
    the_error,
    write_site,
    write_site_with_failing_resamples,
)


@pytest.fixture
def stages(tmp_path):
    config = write_site(tmp_path, bootstrap={"resamples": 6})
    return lambda: Analysis(load_config(config), Farm(), [str(config)])


@pytest.fixture
def said(tmp_path, capsys):
    def said(name="results"):
        status(tmp_path / name)
        return " ".join(capsys.readouterr().out.split())

    return said


def test_status_follows_an_analysis_and_writes_nothing(tmp_path, stages, said):
    stages().fit()
    stages().bootstrap_piece([1, 2, 4])
    before = snapshot(tmp_path / "results")
    text = said()
    assert "Fit Done." in text
    assert "3 of 6 done. 3 not merged: 1-2,4 3 missing: 0,3,5" in text
    assert "return_values.nc: not written." in text
    assert text.endswith(f"Next evx-hpc run {tmp_path / 'evx.yaml'}")
    assert snapshot(tmp_path / "results") == before

    stages().merge(allow_missing=True)
    stages().return_values()
    assert "return_values.nc: written, but without all the resamples" in said()
    stages().run()
    assert "6 of 6 done. Outputs return_values.nc: done." in said()
    assert "the analysis is finished" in said()


def test_status_sees_an_edited_config_and_changed_data(tmp_path, stages, said):
    stages().run()
    write_site(tmp_path, bootstrap={"resamples": 6}, return_values={"periods": 50})
    assert "6 of 6 done. Outputs return_values.nc: out of date. parameters.nc: done." in said()
    write_site(tmp_path, site_table(seed=2), bootstrap={"resamples": 6})
    assert "Peaks Not done. Fit Not done. Resamples 0 of 6 done." in said()


def test_results_that_were_moved_away_from_their_data_are_still_finished(tmp_path, stages, said):
    stages().run()
    shutil.move(tmp_path / "results", tmp_path / "moved")
    (tmp_path / "site.csv").unlink()
    assert "the analysis is finished" in said("moved")
    (tmp_path / "moved/.request.json").unlink()
    assert "the analysis is finished" in said("moved")


def test_a_refused_command_does_not_become_the_state_of_the_folder(tmp_path, stages, said):
    stages().run()
    config = load_config(tmp_path / "evx.yaml", ["threshold.value=99"])
    with pytest.raises(InputError):
        Analysis(config, Farm(), ["evx.yaml", "--set", "threshold.value=99"]).run()
    assert "the analysis is finished" in said()


def test_a_failed_fit_and_failed_resamples_are_shown(tmp_path, stages, said):
    write_site(
        tmp_path, site_table(hs=np.linspace(2, 5, 300)), form=SMOOTH, bootstrap={"resamples": 6}
    )
    stages().run()
    assert "Fit Failed: the gp fit is degenerate." in said()

    write_site_with_failing_resamples(tmp_path, above=10, resamples=30)
    with pytest.raises(RunError) as raised:
        stages().run()
    failed = len(stages().model.resamples.failed)
    assert f"30 of 30 done. {failed} failed:" in said()
    assert f"Last error {raised.value}" in said()


def test_a_folder_without_an_analysis_is_refused(tmp_path):
    assert "nowhere: holds no analysis" in the_error(command(tmp_path, "status", "nowhere"))
