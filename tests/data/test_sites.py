import numpy as np
import pytest

from evx_hpc.data.sites import Sites, continuous_longitudes, same_sites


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


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        (Sites.single(-74.1, 40), Sites.single(np.float32(285.9), 40), True),
        (Sites.single(-1e-5, 40), Sites.single(1e-5, 40), True),
        (Sites.single(3, 40), Sites.single(3, 40.001), False),
        (Sites.single(), Sites.single(), True),
        (Sites.single(), Sites.single(3, 40), False),
        (Sites.single(0, 0), Sites(np.zeros(2), np.zeros(2)), False),
    ],
)
def test_sites_are_the_same_in_any_longitude_convention(one, other, same):
    assert same_sites(one, other) is same
