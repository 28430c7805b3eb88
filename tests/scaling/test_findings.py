from dataclasses import replace

import pytest

from evx_hpc.errors import InputError
from evx_hpc.scaling.findings import Scaling
from evx_hpc.scaling.page import projection_csv, scaling_csv
from evx_hpc.scaling.runs import Measurement, Run, StudyPlan, rank_counts
from evx_hpc.scaling.summary import cautions, recommendation
from evx_hpc.store.records import read_record, write_record
from tests.scaling.made import one_rank_run, rows_by_ranks, run_of, table

ALONE = one_rank_run(table("bootstrap", 4, [1] * 96), ended=100)  # 4 + 96 / N seconds
HEADLINE = ("speedup", "strong_efficiency", "weak_efficiency")


def findings(two=50, cores=2, projected=(8, 16, 32), alone=ALONE):
    runs = {
        Run("strong", 1, 1): alone,
        Run("weak", 1, 1): run_of(9, 1, cores, resamples_each=5),
        Run("strong", 2, 1): run_of(two, 2, cores),
        Run("weak", 2, 1): run_of(10, 2, cores, resamples_each=5),
    }
    return Scaling.of(StudyPlan((1, 2), 1, projected), runs)


def test_the_columns_are_the_papers_ratios():
    rows = rows_by_ranks(scaling_csv(findings(two=62.5)))
    assert list(rows) == [1, 2]
    assert [float(rows[2][name]) for name in HEADLINE] == [1.6, 0.8, 0.9]


def test_repeats_give_their_median_and_range():
    runs = {Run("strong", 1, 1): ALONE}
    runs |= {Run("strong", 2, n): run_of(time, 2, 2) for n, time in enumerate([90, 40, 50], 1)}
    row = rows_by_ranks(scaling_csv(Scaling.of(StudyPlan((1, 2), 3, ()), runs)))[2]
    names = ("seconds", "seconds_min", "seconds_max", "speedup")
    assert [row[name] for name in names] == ["50", "40", "90", "2"]


def test_a_projection_has_its_own_columns_and_an_error_only_beside_a_measurement():
    rows = rows_by_ranks(projection_csv(findings()))
    assert not {*HEADLINE, "seconds"} & set(rows[2])
    assert (rows[2]["projection_error"], rows[8]["projection_error"]) == ("0.04", "")
    assert float(rows[16]["projected_strong_efficiency"]) == 100 / (16 * 10)
    assert float(rows[32]["projected_table_efficiency"]) == 96 / (32 * 4)  # on 31 working ranks


def test_an_oversubscribed_run_fills_no_measured_column_and_sways_nothing():
    found = findings(two=100, cores=1)
    row = rows_by_ranks(scaling_csv(found))[2]
    assert [row[name] for name in (*HEADLINE, "seconds")] == [""] * 4
    assert (row["kind"], row["oversubscribed_speedup"]) == ("oversubscribed", "1")
    assert found.projected[0].error is None
    assert found.recommended.ranks == 16


@pytest.mark.parametrize(
    ("two", "projected", "expected"),
    [
        (50, (8, 16, 32), "16 cores (projected)"),
        (50, (32,), "2 cores (measured)"),
        (90, (8, 16, 32), "1 core (measured)"),  # a poor measurement outranks a good projection
    ],
)
def test_the_recommendation_says_what_it_rests_on(two, projected, expected):
    assert recommendation(findings(two, projected=projected))[0] == expected


def test_the_grounds_give_the_time_and_efficiency_of_the_next_count():
    assert recommendation(findings(two=90))[1] == (
        "The analysis took 100 s. On 2 ranks it took 90.0 s, at only 56% strong efficiency."
    )


def test_an_analysis_that_is_mostly_start_up_is_warned_of():
    (short,) = cautions(findings(alone=one_rank_run(began=3, ended=5)))
    assert "Starting and ending the program took most" in short


def test_a_busy_machine_and_unlike_processors_are_warned_of():
    assert cautions(findings()) == []
    busy, unlike = cautions(findings(alone=replace(ALONE, cpu_seconds=50, processor="older")))
    assert "only 50% of the time" in busy
    assert "cpu, older" in unlike


def test_repeats_are_interleaved_across_rank_counts():
    runs = StudyPlan(rank_counts("4, 2,2", "--ranks"), 2, ()).runs()
    assert [run.ranks for run in runs if run.kind == "strong"] == [1, 2, 4, 1, 2, 4]


def test_default_rank_counts_double_up_to_the_cores():
    plans = [StudyPlan((), 1, ()).or_doubling_to(cores) for cores in (1, 4, 6)]
    assert [plan.ranks for plan in plans] == [(1,), (1, 2, 4), (1, 2, 4, 6)]


def test_a_damaged_record_is_absent_and_a_newer_one_is_refused(tmp_path):
    path = tmp_path / "run.json"
    write_record(path, ALONE)
    assert read_record(path, Measurement) == ALONE
    text = path.read_text()
    for damaged in (text[:50], "[]", "{}"):
        path.write_text(damaged)
        assert read_record(path, Measurement) is None
    path.write_text(text.replace('"format_version": ', '"format_version": 9'))
    with pytest.raises(InputError, match="Upgrade"):
        read_record(path, Measurement)
