import numpy as np
import pytest

from evx_hpc.dependence.inference.metropolis import Walker, adaptive, within_gibbs

COVARIANCE = np.array([[1, 9.5], [9.5, 100]])
PRECISION = np.linalg.inv(COVARIANCE)


def normal(position):
    return -position @ PRECISION @ position / 2


def test_a_distant_start_finds_a_correlated_normal():
    random = np.random.default_rng(0)
    walker = within_gibbs(normal, Walker.at(np.array([9.0, -50]), np.full(2, 0.1)), 200, random)
    walker, path = adaptive(normal, walker, 30_000, random)
    assert np.cov(path.T) == pytest.approx(COVARIANCE, rel=0.1)
    assert walker.covariance == pytest.approx(COVARIANCE, rel=0.1)


@pytest.mark.parametrize("outside", [-np.inf, np.nan], ids=["infinite", "nan"])
def test_a_chain_stays_where_there_is_density(outside):
    def exponential(position):
        return -position[0] if position[0] > 0 else outside

    _, path = adaptive(
        exponential, Walker.at(np.ones(1), np.ones(1)), 30_000, np.random.default_rng(1)
    )
    assert path.min() > 0
    assert path.mean() == pytest.approx(1, abs=0.08)
