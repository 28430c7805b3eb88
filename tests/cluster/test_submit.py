"""What `submit` sends and refuses. The jobs are held, and never run."""

import json
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from evx_hpc.cluster.queue import queued
from evx_hpc.errors import InputError, RunError
from tests.cluster.submitting import HOSTILE, submit, submitted
from tests.running import command, succeeded, the_error, write_site

NO_SLURM = {"PATH": str(Path(sys.executable).parent)}


def write_held(folder, **settings):
    settings["options"] = ["--hold", *settings.get("options", [])]
    write_site(folder, bootstrap={"resamples": 6}, slurm=settings)


def test_two_submits_at_once_send_one_chain_and_other_settings_are_refused(slurm, tmp_path):
    write_held(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        both = list(pool.map(lambda _: slurm.command(tmp_path, "submit", "evx.yaml"), range(2)))

    (jobs,) = [submitted(done) for done in both if "Submitted" in done.stdout]
    before = slurm.queue()
    assert len(before) == 5
    changes = ["--set", "seed=2", "--set", "bootstrap.resamples=9", "--set", "slurm.time=5"]
    error = the_error(slurm.command(tmp_path, "submit", "evx.yaml", *changes))
    assert "another 'seed', 'bootstrap.resamples'. " in error
    assert error.endswith(f"scancel {' '.join(jobs.values())}")
    assert slurm.queue() == before


def test_jobs_are_known_by_name_so_a_reused_or_unrecorded_id_misleads_nothing(slurm, tmp_path):
    write_held(tmp_path)
    first = submit(slurm, tmp_path)
    slurm.ask("scancel", first["finish"])
    stranger = slurm.ask("sbatch", "--parsable", "--hold", "--wrap=true")
    path = tmp_path / "results/slurm/jobs.json"
    ledger = json.loads(path.read_text())
    ledger["jobs"][0]["id"], ledger["jobs"][2]["id"] = None, stranger
    path.write_text(json.dumps(ledger))

    second = submit(slurm, tmp_path, env={"SQUEUE_PARTITION": "other"})

    assert list(second) == ["finish"]
    assert f"afterok:{first['fit']}" in slurm.field(second["finish"], "Dependency")
    assert stranger in slurm.queue()


def test_the_settings_reach_slurm_as_text_and_outrank_its_variables(slurm, tmp_path):
    comment = f"{HOSTILE} \\"
    settings = {"partition": "other", "account": HOSTILE, "time": "2-0", "memory": "100 MB"}
    write_held(tmp_path, **settings, throttle=2, options=[f"--comment={comment}"])
    env = {"SBATCH_PARTITION": "main", "SBATCH_JOB_NAME": "x", "SBATCH_ARRAY_INX": "0-1"}

    jobs = submit(slurm, tmp_path, "--output", HOSTILE, env=env)
    script = tmp_path / HOSTILE / "slurm/001/fit.sbatch"
    by_hand = slurm.ask("sbatch", "--parsable", script)

    expected = {"Partition": "other", "Comment": comment, "TimeLimit": "2-00:00:00"}
    expected |= {"MinMemory": "100M", "Account": HOSTILE.lower()}  # as SLURM stores it
    for job in (jobs["fit"], by_hand):
        assert {name: slurm.field(job, name) for name in expected} == expected
    assert slurm.field(jobs["bootstrap"], "ArrayTaskID") == "0-2%2"


@pytest.mark.parametrize(
    ("setting", "reason", "key"),
    [
        ("slurm.partition=no such $one", "Invalid partition", "'slurm.partition'"),
        ("slurm.memory=9T", "Memory specification", "'slurm.memory'"),
        ("slurm.options=--colour=red", "unrecognized option", "'slurm.options'"),
    ],
)
def test_a_refusal_gives_slurms_reason_and_the_key(slurm, tmp_path, setting, reason, key):
    write_site(tmp_path)
    error = the_error(slurm.command(tmp_path, "submit", "evx.yaml", "--set", setting))
    assert reason in error
    assert error.endswith(f"Change {key}.")
    assert not slurm.queue()
    assert queued(tmp_path / "results") == []


def test_a_chain_refused_halfway_is_recorded_and_then_completed(slurm, tmp_path):
    write_held(tmp_path)
    # The array's single processes cannot fill two nodes.
    only_mpi = ["--set", "slurm.options=[--hold, '--nodelist=n1,n2']", "--set", "slurm.nodes=2"]
    error = the_error(slurm.command(tmp_path, "submit", "evx.yaml", *only_mpi))

    (fit,) = slurm.queue()
    assert f"Still queued: {fit} (fit)" in error
    assert list(submit(slurm, tmp_path)) == ["bootstrap", "finish"]


def test_a_job_that_its_partition_can_never_run_gets_a_warning(slurm, tmp_path):
    write_site(tmp_path, slurm={"time": "2-0"})
    fit = submit(slurm, tmp_path)["fit"]
    slurm.wait_until(lambda: slurm.field(fit, "Reason") == "PartitionTimeLimit")
    again = succeeded(slurm.command(tmp_path, "submit", "evx.yaml")).stdout
    assert "Submitted" not in again
    assert "(PartitionTimeLimit). Change 'slurm.time'" in again


def test_without_slurm_a_dry_run_writes_the_scripts_and_a_real_one_says_why_not(tmp_path):
    write_site(tmp_path, bootstrap={})
    dry = succeeded(command(tmp_path, "submit", "evx.yaml", "--dry-run", env=NO_SLURM))
    assert "250 resamples in 50 tasks" in dry.stdout
    written = {path.name for path in (tmp_path / "results").rglob("*") if path.is_file()}
    assert written == {"config.yaml", "fit.sbatch", "bootstrap.sbatch", "finish.sbatch"}

    error = the_error(command(tmp_path, "submit", "evx.yaml", "--output", "new", env=NO_SLURM))
    assert "sbatch is not on the PATH" in error
    assert not (tmp_path / "new").exists()


def test_the_record_of_jobs_is_trusted_only_where_it_was_written(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    results = tmp_path / "results"
    assert queued(results) == []
    (results / "slurm").mkdir(parents=True)
    path = results / "slurm" / "jobs.json"
    ledger = {"results": str(results), "jobs": [{"name": "evx-fit-0", "stage": "fit"}]}

    path.write_text(json.dumps(ledger | {"format_version": 1}))
    with pytest.raises(RunError, match="squeue failed: it is not on the PATH"):
        queued(results)
    assert queued(shutil.copytree(results, tmp_path / "copy")) == []
    path.write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        queued(results)
    path.write_text("{")
    with pytest.raises(InputError, match=r"jobs\.json.*damaged.*Remove it"):
        queued(results)
