import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evx_hpc.data.sectors import Arc, bin_shares
from evx_hpc.data.sites import continuous_longitudes


@given(st.integers(1, 40), st.floats(-360, 360), st.floats(0.1, 360))
def test_bin_shares_equal_the_share_of_points_inside(bins, start, width):
    arc, centres = Arc("", start, width), np.arange(bins) * 360 / bins
    points = centres[:, None] + np.linspace(-0.5, 0.5, 2001) * 360 / bins
    np.testing.assert_allclose(bin_shares(centres, [arc])[0], arc.holds(points).mean(1), atol=2e-3)


@pytest.mark.parametrize(
    ("given_as", "expected"),
    [
        ([0, 10, 350], [0, 10, -10]),
        ([-170, 170, 180], [190, 170, 180]),
        ([260, 270], [260, 270]),
        ([0, 90, 180, 270], [0, 90, 180, 270]),
    ],
)
def test_longitudes_are_renumbered_only_across_a_seam(given_as, expected):
    assert continuous_longitudes(np.array(given_as, float)).tolist() == expected
