import pytest

from evx_hpc.cluster.queue import JobRecord
from evx_hpc.config import Config
from evx_hpc.errors import InputError
from evx_hpc.pipeline.folder import Folder
from evx_hpc.pipeline.restart.request import LastCommand
from evx_hpc.scaling.runs import Measurement
from evx_hpc.scaling.study import Study
from evx_hpc.store.records import read_record

READERS = {
    ".request.json": lambda path: LastCommand.last(Folder(path.parent)),
    "slurm/jobs.json": lambda path: JobRecord.of(path.parents[1]),
    "study.json": Study.load,
    "strong-1-1.json": lambda path: read_record(path, Measurement),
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


def test_a_record_keeps_a_name_that_is_not_valid_unicode(tmp_path):
    name = "/caf\udce9/evx.yaml"
    command = LastCommand(Config(data={"path": "site.csv"}), (name,), f"{name}: failed")
    command.save(Folder(tmp_path))
    assert LastCommand.last(Folder(tmp_path)) == command
