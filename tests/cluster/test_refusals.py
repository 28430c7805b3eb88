"""Failures of sbatch that need a busy controller or an accounting database, in SLURM's words."""

import pytest

from evx_hpc.cluster.queue import JobRecord, SlurmError
from evx_hpc.cluster.submission import submit
from evx_hpc.config import load_config
from evx_hpc.errors import InputError
from tests.running import write_site

FAILED = "Batch job submission failed: "
POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
RETRYING = "Slurm temporarily unable to accept job, sleeping and retrying"


@pytest.fixture
def submit_failing(tmp_path, monkeypatch):
    config = load_config(write_site(tmp_path, slurm={"ranks": 1}), output=tmp_path / "results")
    (tmp_path / "sbatch").write_text('#!/bin/sh\necho "$SAID" >&2\nexit 1\n')
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))

    def submit_failing(*lines):
        monkeypatch.setenv("SAID", "\n".join(f"sbatch: error: {line}" for line in lines))
        submit(config, ["evx.yaml"])

    return submit_failing


@pytest.mark.parametrize(
    ("limit", "keys"),
    [
        ("QOSMaxCpuPerUserLimit", "ranks nodes memory"),
        ("MaxNodePerAccount", "ranks nodes memory"),
        ("AssocMaxMemPerNode", "memory"),
        ("QOSMinGRES", "options"),
        ("QOSMaxWallDurationPerJobLimit", "time"),
        ("AssocGrpCPUMinutesLimit", "time ranks account"),
        ("MaxSubmitJobsPerAccount", "array_size"),
        (RETRYING, "array_size ranks memory time options"),
    ],
)
def test_a_refusal_by_policy_names_the_keys_of_its_limit(submit_failing, tmp_path, limit, keys):
    with pytest.raises(InputError) as raised:
        submit_failing(limit, FAILED + POLICY)
    named = " or ".join(f"'slurm.{key}'" for key in keys.split())
    assert str(raised.value).endswith(f"Change {named}.")
    assert JobRecord.of(tmp_path / "results").jobs == []


@pytest.mark.parametrize(
    "reason",
    [
        "Zero Bytes were transmitted or received",
        "Socket timed out on send/recv operation",
        "Message receive failure",
        "Slurm backup controller in standby mode",
        "Resource temporarily unavailable",
    ],
)
def test_a_passing_fault_blames_no_key_and_keeps_the_jobs_name(submit_failing, tmp_path, reason):
    with pytest.raises(SlurmError, match=f"{reason}. Try again"):
        submit_failing(FAILED + reason)
    assert [job.stage for job in JobRecord.of(tmp_path / "results").jobs] == ["fit"]


def test_a_refusal_says_which_of_several_clusters_was_asked(submit_failing, monkeypatch):
    monkeypatch.setenv("SLURM_CLUSTERS", "far,near")
    with pytest.raises(InputError, match=r"'slurm\.partition', or .*'far,near', only far was"):
        submit_failing(FAILED + "Invalid partition name specified")
