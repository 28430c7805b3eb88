import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest

from evx_hpc.config import load_config
from evx_hpc.errors import InputError
from evx_hpc.scaling.findings import Scaling
from evx_hpc.scaling.page import write_report
from evx_hpc.scaling.runs import Run, StudyPlan, usable_cores
from evx_hpc.scaling.timing import study_here, within_reach
from tests.running import (
    HANG_GUARD,
    analysis,
    command,
    execute,
    prose,
    rewritten,
    site_table,
    snapshot,
    succeeded,
    the_error,
    write_config,
    write_site,
)
from tests.scaling.made import one_rank_run, rows_by_ranks

ONCE = ("scaling", "evx.yaml", "--repeats", "1")
NAME = "=1+1 <script>alert($x$)&.csv"
WRITTEN = ["scaling.csv", "scaling.html", "scaling_projection.csv"]


def records(results):
    return {path.stem: path.read_text() for path in results.glob("scaling/*/*-*.json")}


def test_a_study_is_stopped_resumed_extended_and_then_left_alone(tmp_path):
    site_table().to_csv(tmp_path / NAME, index=False)
    write_config(tmp_path, NAME, years=30, bootstrap={"resamples": 6})
    analysis(tmp_path).run()
    results = tmp_path / "results"
    own = snapshot(results)

    words = [sys.executable, "-m", "evx_hpc", *ONCE, "--ranks", "1"]
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        deadline = time.monotonic() + HANG_GUARD
        while not records(results) and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 75
    first = records(results)
    assert "strong-1-1" in first

    done = succeeded(command(tmp_path, *ONCE, "--ranks", "2", ranks=2))  # inside an mpiexec
    kept = records(results)
    assert sorted(kept) == ["strong-1-1", "strong-2-1", "weak-1-1", "weak-2-1"]
    assert first.items() <= kept.items()
    assert rewritten(results, own) == WRITTEN
    assert not list(results.glob("scaling/*/*.scratch"))

    strong, weak, weak_alone = (json.loads(kept[n]) for n in ("strong-2-1", "weak-2-1", "weak-1-1"))
    assert sum(len(t["seconds"]) for t in strong["tables"] if t["label"] == "bootstrap") == 6
    assert any(1 in table["ranks"] for table in strong["tables"])
    assert [sorted(table["ranks"]) for table in weak["tables"]] == [[0, 1]]
    assert weak["quantum"] == weak_alone["quantum"] >= 1

    rows = rows_by_ranks((results / "scaling.csv").read_text())
    assert list(rows) == [1, 2]
    prefix = "" if usable_cores() > 1 else "oversubscribed_"
    speedup = float(rows[1]["seconds"]) / (strong["ended"] - strong["launched"])
    assert float(rows[2][f"{prefix}speedup"]) == pytest.approx(speedup)
    assert float(rows[2][f"{prefix}strong_efficiency"]) == pytest.approx(speedup / 2)
    assert {75, 130} <= set(rows_by_ranks((results / "scaling_projection.csv").read_text()))
    assert "Projected from one rank, not measured" in done.stdout

    page = (results / "scaling.html").read_text()
    assert "=1+1 &lt;script&gt;alert($x$)&amp;.csv" in page
    assert "<script" not in page
    assert "=1+1" not in "".join(path.read_text() for path in results.glob("*.csv"))
    assert page.count("<img") == 4
    assert set(re.findall(r'(?:src|href)="(\w*)', page)) == {"data"}

    before = snapshot(results)
    again = succeeded(command(tmp_path, *ONCE, "--ranks", "1,2"))
    assert "already done" in again.stderr
    assert (again.stdout, records(results), snapshot(results)) == (done.stdout, kept, before)


@pytest.mark.skipif(sys.platform != "linux", reason="taskset is Linux's")
def test_two_ranks_on_one_core_are_marked_everywhere(tmp_path):
    write_site(tmp_path)  # with no resamples, which the weak runs do not need
    one_core = ["taskset", "-c", min(os.sched_getaffinity(0))]
    words = [*one_core, sys.executable, "-m", "evx_hpc", *ONCE, "--ranks", "2,130"]
    done = succeeded(execute(words, tmp_path))
    rows = rows_by_ranks((tmp_path / "results/scaling.csv").read_text())
    assert [row["kind"] for row in rows.values()] == ["measured", "oversubscribed"]
    assert rows[2]["speedup"] == rows[2]["strong_efficiency"] == rows[2]["weak_efficiency"] == ""
    assert float(rows[2]["oversubscribed_weak_efficiency"]) > 0
    assert "not measurements of scaling (2 ranks shared 1 core" in prose(done)
    assert "2 ranks shared 1 core" in (tmp_path / "results/scaling.html").read_text()
    assert "130 ranks are projected and not run" in done.stderr


def test_one_run_with_no_tables_still_makes_a_page(tmp_path):
    study = study_here(load_config(write_site(tmp_path)))
    findings = Scaling.of(StudyPlan((1,), 1, ()), {Run("strong", 1, 1): one_rank_run(ended=2)})
    page = write_report(study, findings)[0].read_text()
    assert "Recommended: 1 core (measured)" in page
    assert "alone for 100.0%" in page


def test_a_count_far_beyond_the_cores_is_projected():
    assert within_reach(StudyPlan((1, 2, 99_999), 1, (8,))) == StudyPlan((1, 2), 1, (8, 99_999))


def test_other_data_or_settings_are_another_study(tmp_path):
    config = write_site(tmp_path)

    def key(*overrides):
        return study_here(load_config(config, overrides)).key

    first = key()
    assert key("output=elsewhere", "slurm.account=x") == first
    others = [key(each) for each in ("bootstrap.resamples=5", "parallel.tables=gp", "seed=2")]
    write_site(tmp_path, site_table(seed=2))
    assert len({first, *others, key()}) == 5


def test_bad_data_gives_the_error_of_the_run_itself(tmp_path):
    write_site(tmp_path, site_table(storms=3))
    error = the_error(command(tmp_path, *ONCE, "--ranks", "2"))
    with pytest.raises(InputError) as own:
        analysis(tmp_path).run()
    assert error == f"error: {own.value}"
    assert not (tmp_path / "results/scaling.csv").exists()


@pytest.mark.parametrize(
    "words", [("--ranks", "1,two"), ("--ranks", "0"), ("--project", ""), ("--repeats", "0")]
)
def test_a_bad_option_is_named(tmp_path, words):
    write_site(tmp_path)
    assert words[0] in the_error(command(tmp_path, "scaling", "evx.yaml", *words))


def test_slurm_is_refused_where_there_is_none(tmp_path):
    write_site(tmp_path)
    done = command(tmp_path, *ONCE, "--slurm", env={"PATH": str(tmp_path)})
    assert "leave out --slurm" in the_error(done)
