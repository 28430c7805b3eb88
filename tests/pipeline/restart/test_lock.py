import os

import pytest

from evx_hpc.pipeline.restart.lock import locked
from tests.running import python, succeeded

AS_ANOTHER_USER = """
import os, pathlib
from evx_hpc.errors import RunError
from evx_hpc.pipeline.restart import lock
lock.TIMEOUT = 0
os.setuid(65534)
try:
    with lock.locked(pathlib.Path(".lock")):
        print("owner", os.stat(".lock").st_uid)
except RunError as error:
    print(error)
"""


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_another_users_lock_is_respected_while_held_and_replaced_afterwards(tmp_path):
    tmp_path.chmod(0o777)
    path = tmp_path / ".lock"
    with locked(path):
        path.chmod(0o644)
        refused = succeeded(python(tmp_path, "-c", AS_ANOTHER_USER)).stdout
    assert f"is in use by process {os.getpid()} on" in refused

    path.touch(0o644)  # as a killed run leaves it
    assert succeeded(python(tmp_path, "-c", AS_ANOTHER_USER)).stdout == "owner 65534\n"
    assert not path.exists()
