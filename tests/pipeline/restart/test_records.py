import pytest

from evx_hpc.cluster.queue import JobRecord
from evx_hpc.errors import InputError
from evx_hpc.pipeline.folder import Folder
from evx_hpc.pipeline.restart.request import LastCommand
from evx_hpc.scaling.study import Study, read_measurement

READERS = {
    ".request.json": lambda path: LastCommand.last(Folder(path.parent)),
    "slurm/jobs.json": lambda path: JobRecord.of(path.parents[1]),
    "study.json": Study.load,
    "strong-1-1.json": read_measurement,
}
DAMAGED = {
    "cut-short": '{"format_version": 1',
    "not-a-mapping": "[]",
    "bad-version": '{"format_version": "one"}',
    "bad-config": '{"format_version": 1, "config": {"seed": -1}, "words": [], "error": ""}',
}


@pytest.mark.parametrize("name", READERS)
def test_a_record_of_a_later_release_is_refused(tmp_path, name):
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    path.write_text('{"format_version": 99}')
    with pytest.raises(InputError, match=f"{name}: its format version is 99.*Upgrade"):
        READERS[name](path)


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_record_of_the_last_request_stops_no_command(tmp_path, damage):
    Folder(tmp_path).request.write_text(DAMAGED[damage])
    assert LastCommand.last(Folder(tmp_path)) is None
