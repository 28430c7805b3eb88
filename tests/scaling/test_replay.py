import pytest
from hypothesis import given
from hypothesis import strategies as st

from evx_hpc.scaling.findings import makespan, projected_seconds, serial_parts, serial_seconds
from tests.scaling.made import one_rank_run, table


@pytest.mark.parametrize(
    ("seconds", "workers", "expected"),
    [
        ([], 3, 0),
        ([1, 2, 3], 1, 6),
        ([1, 2, 3], 9, 3),
        ([1, 1, 1, 1, 1], 2, 3),
        ([4, 1, 1, 1, 1], 2, 4),
        ([1, 1, 1, 1, 4], 2, 6),  # the long task starts last
        ([3, 3, 2, 2, 2], 2, 7),  # the best schedule would take 6
    ],
)
def test_tasks_start_in_order_on_the_first_free_rank(seconds, workers, expected):
    assert makespan(seconds, workers) == expected


@given(st.lists(st.integers(0, 1000), min_size=1), st.integers(1, 40))
def test_a_schedule_is_within_grahams_bounds(seconds, workers):
    mean, longest = sum(seconds) / workers, max(seconds)
    assert max(mean, longest) <= makespan(seconds, workers)
    assert makespan(seconds, workers) <= mean + (1 - 1 / workers) * longest + 1e-9


RUN = one_rank_run(
    table("threshold", 3, [2, 2], farmed=False),
    table("gp", 8, [4, 1, 1], ended=15),
    table("gp", 17, [2, 2]),
    table("levels", 21, [3]),
    began=1,
    finished=29,
    ended=30,
)


@pytest.mark.parametrize(("ranks", "expected"), [(1, 30), (2, 26), (100, 26)])
def test_only_shared_tables_shrink_and_each_waits_for_its_last_task(ranks, expected):
    assert projected_seconds(RUN, ranks) == expected


def test_rank_0_stops_working_beyond_16_ranks():
    run = one_rank_run(table("bootstrap", 0, [1] * 17), ended=17)
    assert [projected_seconds(run, ranks) for ranks in (16, 17, 18)] == [2, 2, 1]


def test_the_serial_parts_are_named_and_add_up():
    parts = serial_parts(RUN)
    assert parts == {
        "after levels": 5,
        "threshold (kept on rank 0)": 4,
        "levels (one task)": 3,
        "before threshold": 2,
        "between tables of gp": 2,
        "start-up (launch and imports)": 1,
        "between threshold and gp": 1,
        "handing out and saving tasks": 1,
        "exit": 1,
        "between gp and levels": 0,
    }
    assert list(parts.values()) == sorted(parts.values(), reverse=True)
    assert sum(parts.values()) == serial_seconds(RUN) == 20
