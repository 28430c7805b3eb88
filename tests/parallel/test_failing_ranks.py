import pytest

from tests.running import SMOOTH, python, run, snapshot, the_error, write_site

# The real command, in which one rank's GP tasks raise and another's may never end.
FAULTY_COMMAND = """
import os, sys, threading
from evx_hpc.cli import main
from evx_hpc.marginal.likelihoods.gp import GPStage
from evx_hpc.parallel.launcher import launched_rank

def fail(*_):
    raise (SystemExit if os.environ["FAILING"] == "0" else ZeroDivisionError)("planted")

if launched_rank() == int(os.environ["FAILING"]):
    GPStage.lack_of_fit = fail
elif str(launched_rank()) in os.environ["STUCK"].split():
    GPStage.lack_of_fit = lambda *_: threading.Event().wait()
main()
"""


@pytest.mark.parametrize(
    ("ranks", "failing", "stuck"),
    [(2, 1, ""), (2, 1, "0"), (3, 1, "2"), (2, 0, "1")],
    ids=["others-idle", "rank-0-busy", "another-worker-busy", "on-rank-0-with-a-worker-busy"],
)
def test_an_exception_in_a_task_ends_every_rank_and_keeps_earlier_results(
    tmp_path, ranks, failing, stuck
):
    write_site(tmp_path, form=SMOOTH)
    run(tmp_path)
    before = snapshot(tmp_path / "results")

    arguments = ["-c", FAULTY_COMMAND, "run", "evx.yaml", "--set", "data.years=60"]
    fault = {"FAILING": str(failing), "STUCK": stuck}
    error = the_error(python(tmp_path, *arguments, ranks=ranks, env=fault), status=1)

    assert f"rank {failing} failed" in error
    assert f"{'ZeroDivisionError' if failing else 'SystemExit'}: planted" in error
    assert snapshot(tmp_path / "results") == before
