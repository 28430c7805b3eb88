import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from evx_hpc.data.sectors import Arc, bin_shares


@given(st.integers(1, 40), st.floats(-360, 360), st.floats(0.1, 360))
def test_bin_shares_equal_the_share_of_points_inside(bins, start, width):
    arc, centres = Arc("", start, width), np.arange(bins) * 360 / bins
    points = centres[:, None] + np.linspace(-0.5, 0.5, 2001) * 360 / bins
    np.testing.assert_allclose(bin_shares(centres, [arc])[0], arc.holds(points).mean(1), atol=2e-3)
