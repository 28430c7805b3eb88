import subprocess
import sys

import pytest

from evx_hpc.report.pages import main_period


@pytest.mark.parametrize(
    ("periods", "nearest"), [([1, 100, 10_000], 100), ([10, 500], 10), ([10_000, 1000], 1000)]
)
def test_the_main_period_is_the_one_nearest_100_years(periods, nearest):
    assert main_period(periods) == nearest


def test_a_rank_that_only_fits_loads_no_plotting():
    code = "import sys, evx_hpc.pipeline.results; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
