import pytest

from evx_hpc.config.fit import FitSettings
from evx_hpc.errors import InputError
from evx_hpc.marginal.covariates.binning import check_settings_alone
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise
from tests.making import fitted


@pytest.mark.parametrize("name", ["direction", "lon"])
@pytest.mark.parametrize("key", ["bins", "coefficients"])
def test_a_mistyped_size_is_refused_without_the_data(name, key):
    with pytest.raises(
        InputError, match=rf"covariates.{name}.{key}' is 3,200,000.* about [\d,.]+ GB"
    ):
        check_settings_alone("the config", FitSettings(covariates={name: {key: 3_200_000}}))


def test_sizes_that_are_too_large_only_together_are_refused():
    _, peaks = synthesise(Basin(storms=30, grid=(100, 100), seasonal=True), seed=1)
    covariates = {
        "direction": {"bins": 3600},
        "season": {"bins": 360},
        "lon": {"bins": 100},
        "lat": {"bins": 100},
    }
    with pytest.raises(InputError, match=r"12,960,000,000 bins.* about 1,81\d\.\d GB"):
        fitted(peaks, covariates=covariates)
