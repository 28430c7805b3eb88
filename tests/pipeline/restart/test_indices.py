import pytest
from hypothesis import given
from hypothesis import strategies as st

from evx_hpc.config.schema import Bootstrap
from evx_hpc.errors import InputError
from evx_hpc.pipeline.restart.pieces import as_ranges, piece_name, task_indices

TEN = Bootstrap(resamples=10, per_task=4)


@given(st.sets(st.integers(0, 9), min_size=1))
def test_printed_ranges_are_read_back_as_the_same_indices(indices):
    assert task_indices(as_ranges(indices), {}, TEN) == sorted(indices)


@pytest.mark.parametrize(("task", "indices"), [("0", [0, 1, 2, 3]), ("2", [8, 9]), ("3", [])])
def test_an_array_task_takes_its_share_whatever_the_size_of_the_array(task, indices):
    environment = {"SLURM_ARRAY_TASK_ID": task, "SLURM_ARRAY_TASK_COUNT": "1"}
    assert task_indices(None, environment, TEN) == indices
    assert task_indices("7, 1-2,2", environment, TEN) == [1, 2, 7]


@pytest.mark.parametrize("text", ["", "a", "-1", "3-1", "1,", "1-2-3", "1.5", "10", "5-99999999"])
def test_a_malformed_or_out_of_range_index_is_refused(text):
    with pytest.raises(InputError, match=r"^--index .*(as in 0-9|from 0 to 9)"):
        task_indices(text, {}, TEN)


def test_a_malformed_task_number_is_refused():
    with pytest.raises(InputError, match="SLURM_ARRAY_TASK_ID is '-1'"):
        task_indices(None, {"SLURM_ARRAY_TASK_ID": "-1"}, TEN)


def test_different_sets_with_the_same_ends_go_to_different_pieces():
    sets = ([0, 3], [0, 1, 3], [0, 2, 3], [0, 1, 2, 3])
    assert len({piece_name(indices) for indices in sets}) == len(sets)
