import pytest

from evx_hpc.machine import memory_bytes
from tests.running import python, succeeded

UNDER_ULIMIT = """
import mmap, resource
from evx_hpc.machine import memory_bytes
resource.setrlimit(resource.RLIMIT_AS, (500 << 20, resource.getrlimit(resource.RLIMIT_AS)[1]))
unused = mmap.mmap(-1, 300 << 20)
print(memory_bytes() >> 20)
"""


@pytest.mark.parametrize(
    ("membership", "root", "name", "unlimited"),
    [
        ("0::/job/step", "", "memory.max", "max"),
        ("5:cpu:/\n4:memory:/job/step\n0::/", "memory", "memory.limit_in_bytes", 2**63 - 4096),
    ],
    ids=["version 2", "version 1"],
)
def test_the_limit_of_a_job_holds_in_its_step(tmp_path, membership, root, name, unlimited):
    (tmp_path / "cgroup").write_text(f"{membership}\n")
    for group, limit in (("job/step", unlimited), ("job", 123456), ("other", 1)):
        (tmp_path / root / group).mkdir(parents=True, exist_ok=True)
        (tmp_path / root / group / name).write_text(f"{limit}\n")
    assert memory_bytes(tmp_path, tmp_path) == 123456


def test_ulimit_counts_addresses_that_are_taken_but_unused(tmp_path):
    assert 100 < int(succeeded(python(tmp_path, "-c", UNDER_ULIMIT)).stdout) <= 200
