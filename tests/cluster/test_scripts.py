"""Settings, scripts and plans, which need no SLURM."""

import re
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evx_hpc.cluster.queue import job_environment
from evx_hpc.cluster.scripts import batch_script, launcher_words, rank_count
from evx_hpc.cluster.submission import freeze, split, submit
from evx_hpc.config import load_config
from evx_hpc.config.schema import Slurm
from evx_hpc.errors import InputError
from tests.cluster.submitting import HOSTILE
from tests.running import execute, write_site


def script_of(commands, log=Path("/logs/job"), ranks=1, **settings):
    return batch_script(Slurm(**settings), commands, name="job", ranks=ranks, log=log)


def test_words_and_module_names_stay_text_and_a_failure_ends_the_job(tmp_path):
    words = [HOSTILE, "line\n#SBATCH --wrap=id", "\\", "", "*"]
    commands = [["printf", "<%s>", *words], ["sh", "-c", "exit 3"], ["echo", "not reached"]]
    (tmp_path / "job").write_text(script_of(commands, modules=[HOSTILE]))
    module = {"BASH_FUNC_module%%": '() { printf "<%s>" "$@"; }'}

    done = execute(["bash", "job"], tmp_path, module)

    assert done.stdout == "".join(f"<{word}>" for word in ["load", HOSTILE, *words])
    assert done.returncode == 3


@pytest.mark.parametrize(("name", "kind"), [("a\nb", "line break"), ("a\\b", "backslash")])
def test_a_folder_that_slurm_cannot_log_to_is_refused_by_name(tmp_path, name, kind):
    config = load_config(write_site(tmp_path), output=tmp_path / name)
    with pytest.raises(InputError, match=rf"a\\n?b: .*{kind}.*'output'"):
        submit(config, ["evx.yaml"], dry_run=True)
    assert not (tmp_path / name).exists()


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ('partition="a\\nb"', "one line"),
        ('account="a\\rb"', "one line"),
        ('modules=["a\\nb"]', "one line"),
        ('options=["--comment=a\\nb"]', "one line"),
        ("time=2h", "02:00:00"),
        ("memory=4", "4G"),
        ("launcher=srun 'a", "quotation"),
        ("options=-q short", "--qos=short"),
        ("options=--ntasks=3", "'slurm.ranks'"),
        ("options=--dep=afterok:1", "remove it"),
        ("throttle=0", "greater than or equal to 1"),
    ],
)
def test_a_bad_setting_is_refused_with_its_key_and_a_remedy(tmp_path, setting, remedy):
    key = setting.partition("=")[0]
    with pytest.raises(InputError, match=rf"evx\.yaml: 'slurm\.{key}'.*{re.escape(remedy)}"):
        load_config(write_site(tmp_path), [f"slurm.{setting}"])


def test_the_frozen_config_reads_back_the_same(tmp_path):
    folder = tmp_path / f"[{HOSTILE}]:\xa0\n"
    folder.mkdir()
    overrides = ["covariates={direction: }", "penalties.gp=0.00001", "data.keep=[]"]
    overrides += ["data.path=[site.csv, '*.nc']", "data.period=[1990, 2000-06]"]
    overrides += ["slurm={time: 1:30:00, account: 007, launcher: srun --mpi=pmix}"]
    config = load_config(write_site(folder), overrides)
    freeze(config, tmp_path / "frozen.yaml")
    assert load_config(tmp_path / "frozen.yaml") == config
    assert (config.slurm.time, config.slurm.account) == ("1:30:00", "007")


@pytest.mark.parametrize(
    ("time", "seconds"), [("1", 10), ("20", 120), ("20:00", 120), ("0:20:00", 120), ("0-1", 300)]
)
def test_the_warning_leaves_most_of_the_time_limit_for_work(time, seconds):
    assert f"--signal=B:USR1@{seconds}\n" in script_of([], time=time)


def test_a_single_process_asks_for_no_layout_of_ranks():
    settings = {"nodes": 2, "options": ["--ntasks-per-node=2", "--mem=1G"]}
    assert "--ntasks-per-node=2" in script_of([], ranks=4, **settings)
    alone = script_of([], **settings)
    assert "--ntasks-per-node" not in alone
    assert "--nodes=1\n" in alone
    assert "--mem=1G\n" in alone


def test_the_launcher_is_the_setting_or_the_nearest_mpiexec(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    monkeypatch.setenv("PATH", "")
    assert rank_count(Slurm()) == 1
    assert rank_count(Slurm(modules="openmpi")) == 4
    assert launcher_words(Slurm(), 2) == ["mpiexec", "-n", "2"]
    (tmp_path / "mpiexec").touch(0o755)
    assert launcher_words(Slurm(), 2) == [str(tmp_path / "mpiexec"), "-n", "2"]
    assert launcher_words(Slurm(launcher="srun --mpi=pmix"), 2) == ["srun", "--mpi=pmix", "-n", "2"]
    assert launcher_words(Slurm(launcher="srun"), 1) == []
    monkeypatch.setenv("MPI4PY_LIBMPI", "libmpi.so.40")  # which needs its own launcher
    assert launcher_words(Slurm(), 2) == ["mpiexec", "-n", "2"]


def test_jobs_inherit_the_users_variables_but_not_those_of_a_launcher():
    users = dict.fromkeys(["PATH", "SLURM_CONF", "SBATCH_QOS", "OMPI_ALLOW_RUN_AS_ROOT"], "1")
    users |= {"OMPI_MCA_pml": "ucx", "PMIX_INSTALL_PREFIX": "/opt", "SLURM_MPI_TYPE": "pmix"}
    launch = ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_FD", "SLURM_STEP_NUM_TASKS", "SLURM_JOB_ID"]
    launch += ["OMPI_MCA_ess_base_jobid", "I_MPI_PIN_MAPPING", "HYDRA_BSTRAP_UPSTREAM_FD"]
    assert job_environment(users | {"PMI_NO_FORK": "1"}) == users | {"PMI_NO_FORK": "1"}
    assert job_environment(users | dict.fromkeys(launch, "2")) == users


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ({"SBATCH_CLUSTERS": "far"}, "far"),
        ({"SLURM_CLUSTERS": "far,near"}, "far"),
        ({"SBATCH_CLUSTERS": "near,far", "SLURM_CLUSTERS": "all"}, "near"),
        ({"SBATCH_CLUSTERS": "all", "SLURM_CLUSTERS": "far"}, None),
    ],
)
def test_every_program_of_slurm_is_sent_to_the_same_one_cluster(given, used):
    assert job_environment(given) == ({"SLURM_CLUSTERS": used} if used else {})


def test_the_signal_reaches_a_launcher_under_a_script_like_intels_mpirun(tmp_path):
    (tmp_path / "mpiexec.hydra").symlink_to(shutil.which("bash"))
    ranks = (
        "trap 'echo saved; exit 75' USR1; kill -s USR1 $JOB; for _ in {1..99}; do sleep .1; done"
    )
    for name, text in {"mpirun": 'mpiexec.hydra -c "$1"; exit $?', "scontrol": "echo $*"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "job").write_text(script_of([["mpirun", ranks]]))
    env = {"PATH": f"{tmp_path}:/usr/bin:/bin", "SLURM_JOB_ID": "7"}

    done = execute(["sh", "-c", "JOB=$$ exec bash job"], tmp_path, env)

    assert (done.returncode, done.stdout) == (75, "saved\nrequeue 7\n")


@pytest.mark.parametrize("name", ["run", "fit", "bootstrap", "finish"])
def test_a_plain_script_drops_the_variables_of_an_enclosing_job(tmp_path, name):
    script = Path(__file__).parents[2] / "slurm" / f"{name}.sbatch"
    path = {"PATH": f"{tmp_path}:/usr/bin:/bin"}
    assert "--export=ALL" in execute(["sh", script], tmp_path, path).stderr
    for program in ("evx-hpc", "mpiexec"):
        (tmp_path / program).write_text("#!/bin/sh\nenv\n")
        (tmp_path / program).chmod(0o755)
    stale = {"SLURM_MEM_PER_NODE", "SLURM_STEP_NUM_TASKS", "SLURM_CPU_BIND_LIST", "SLURM_CLUSTERS"}
    stale |= {"SLURM_CPUS_PER_TASK", "SLURM_NTASKS_PER_NODE", "PMI_SIZE", "PMIX_RANK"}
    kept = {"SLURM_NTASKS", "SLURM_TASKS_PER_NODE", "SLURM_ARRAY_TASK_ID", "SLURM_MPI_TYPE"}
    kept |= {"PMIX_MCA_gds", "PMI_NO_FORK"}

    done = execute(["sh", script], tmp_path, path | dict.fromkeys(stale | kept, "2"))

    assert {line.partition("=")[0] for line in done.stdout.split("\n")} & (stale | kept) == kept


@given(st.sets(st.integers(0, 300)), st.integers(1, 60), st.integers(1, 20))
def test_an_array_holds_each_resample_once_within_its_limit(indices, most, per_task):
    tasks = split(sorted(indices), most, per_task)
    assert [index for task in tasks for index in task] == sorted(indices)
    assert len(tasks) <= most
    assert all(len(task) >= per_task for task in tasks[:-1])
