import os
import pickle
import zlib

import numpy as np
import pytest

from evx_hpc.parallel import Farm
from evx_hpc.pipeline.folder import Folder
from evx_hpc.pipeline.restart.journal import HEADER, JournalFile, finished_tasks, journalled

ENTRIES = [("table", index, np.arange(index + 3.0)) for index in range(3)]


def written(path):
    file = JournalFile(path)
    for entry in ENTRIES:
        file.append(entry)
    return path.read_bytes()


def indices(file):
    entries = list(file.entries())
    for _, index, array in entries:
        np.testing.assert_array_equal(array, np.arange(index + 3.0))
    return [entry[1] for entry in entries]


def test_a_journal_cut_at_any_byte_keeps_its_whole_entries_and_can_go_on(tmp_path):
    path = tmp_path / "journal"
    whole, counts = written(path), []
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        file = JournalFile(path)
        counts.append(len(indices(file)))
        for entry in ENTRIES[counts[-1] :]:
            file.append(entry)
        assert indices(JournalFile(path)) == [0, 1, 2]
    assert counts == sorted(counts)
    assert set(counts) == {0, 1, 2, 3}


def test_a_flipped_bit_never_gives_a_wrong_entry(tmp_path):
    path = tmp_path / "journal"
    whole = written(path)
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        found = indices(JournalFile(path))
        assert found == [0, 1, 2][: len(found)]


def test_a_journal_cannot_call_a_function(tmp_path):
    class Call:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "called"),)

    content = pickle.dumps(Call())
    (tmp_path / "journal").write_bytes(HEADER.pack(len(content), zlib.crc32(content)) + content)
    assert list(JournalFile(tmp_path / "journal").entries()) == []
    assert not (tmp_path / "called").exists()


def stage(folder, key, tables, stop_at=None):
    """Square the tasks of each table. Returns the results, and the tasks that were computed."""
    computed = []

    def square(_, task):
        if task == stop_at:
            raise KeyboardInterrupt
        computed.append(task)
        return np.square(task)

    with journalled(folder, "fit", key, Farm()) as journal:
        done = [journal.map(square, None, tasks, "squares") for tasks in tables]
    return [[each.value for each in table] for table in done], computed


@pytest.mark.parametrize(
    ("key", "first", "computed"),
    [("a", [1, 2], [4, 5]), ("b", [1, 2], [1, 2, 3, 4, 5]), ("a", [1, 7], [1, 7, 3, 4, 5])],
    ids=["the-same", "other-settings", "another-path"],
)
def test_a_stage_skips_only_the_tasks_that_it_finished_itself(tmp_path, key, first, computed):
    folder = Folder(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        stage(folder, "a", [[1, 2], [3, 4, 5]], stop_at=4)
    assert finished_tasks(folder, "fit", "a") == 3

    assert stage(folder, key, [first, [3, 4, 5]]) == ([[1, first[1] ** 2], [9, 16, 25]], computed)
    assert list(tmp_path.iterdir()) == []
