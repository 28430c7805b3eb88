"""The compiled passes against the plain formulae, which test_stages.py checks independently."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest
import xarray as xr

import evx_hpc
from evx_hpc.config.fit import FitSettings
from evx_hpc.marginal.covariates import sample as sample_module
from evx_hpc.marginal.covariates.binning import choose_domain
from evx_hpc.marginal.covariates.sample import Sample, bin_exposure
from evx_hpc.marginal.likelihoods.gp import GPStage
from evx_hpc.marginal.likelihoods.kernels import compiling as elementary
from evx_hpc.marginal.likelihoods.rate import RateStage
from evx_hpc.marginal.likelihoods.threshold import ThresholdStage
from evx_hpc.smoothing.solver import Status
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise
from tests.running import QUICK, execute, load, run, succeeded, write_basin

COVARIATES = {
    "lat": {"coefficients": 4},
    "lon": {"coefficients": 5},
    "direction": {"bins": 8, "coefficients": 5},
}
PEAKS = synthesise(Basin(storms=120, grid=(31, 9), shape=-0.1), seed=3)[1]
DOMAIN = choose_domain(PEAKS, FitSettings(covariates=COVARIATES, form={"local": False}))
WEIGHTS = np.random.default_rng(1).poisson(1.0, PEAKS.storms).astype(float)


def stage_of(name, compiled):
    sample = Sample.of(PEAKS, DOMAIN)
    uneven = np.random.default_rng(2).uniform(0.5, 2, sample.value.size)
    sample = replace(sample, weight=uneven, compiled=compiled)
    excesses = sample.excesses(np.full(DOMAIN.basis.bins, 2.5))
    if name == "threshold":
        return ThresholdStage(DOMAIN, sample, 0.7)
    if name == "rate":
        return RateStage(DOMAIN, excesses, bin_exposure(PEAKS, DOMAIN))
    return GPStage(DOMAIN, excesses, DOMAIN.basis.constant([0.0, 0.0]))


def test_exp_and_log_are_good_to_single_precision():
    both = numba.njit(lambda x: (elementary.exp(x), elementary.log(elementary.exp(x))))
    x = np.r_[np.linspace(-79, 79, 999), np.linspace(-1, 1, 999)].astype(np.float32)
    exp, log = np.array([both(each) for each in x], float).T
    assert np.all(abs(np.log(exp) - x) < 2e-7 * (1 + abs(x)))
    np.testing.assert_allclose(log, np.log(exp), rtol=3e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "centre", "spread"),
    [
        ("threshold", [2.0], 0.5),
        ("threshold", [40.0], 0.5),
        ("rate", [-2.0], 0.5),
        ("gp", [0.0, 1.0], 0.0),
        ("gp", [0.0, 1.0], 1e-4),
        ("gp", [0.8, 0.0], 0.1),
        ("gp", [-0.2, 1.5], 0.01),
        ("gp", [-0.95, 1.0], 0.0),
    ],
)
def test_a_compiled_pass_gives_the_plain_derivatives(name, centre, spread):
    noise = np.random.default_rng(2).normal(size=(len(centre), DOMAIN.basis.bins))
    point = (np.array(centre)[:, None] + spread * noise).astype(np.float32)
    plain = stage_of(name, False).loss(WEIGHTS)(point.astype(float))
    compiled = stage_of(name, True).compiled_loss(WEIGHTS)(point)

    assert compiled.value == pytest.approx(plain.value, rel=1e-6)
    assert compiled.degenerate == plain.degenerate
    np.testing.assert_allclose(compiled.gradient, plain.gradient, rtol=2e-5, atol=1e-3)
    pooled = np.zeros(compiled.hessian.shape)
    np.add.at(pooled.T, DOMAIN.basis.pooled.pool, plain.hessian.T)
    assert pooled.size < plain.hessian.size / 3
    np.testing.assert_allclose(compiled.hessian, pooled, rtol=2e-3, atol=1e-2)


def test_only_a_peak_that_counts_can_lie_beyond_the_endpoint():
    stage = stage_of("gp", True)
    largest = stage.sample.value.argmax()
    endpoint = 0.9999 * stage.sample.value[largest]
    point = np.outer([-0.2, np.log(0.2 * 0.8 * endpoint)], np.ones(DOMAIN.basis.bins))
    weights = np.ones(PEAKS.storms)
    assert stage.compiled_loss(weights)(point.astype(np.float32)) is None
    weights[stage.sample.storm[largest]] = 0
    assert stage.compiled_loss(weights)(point.astype(np.float32)) is not None


@pytest.mark.parametrize("penalty", [0.01, 1.0])
@pytest.mark.parametrize("name", ["threshold", "rate", "gp"])
def test_steered_by_a_pooled_hessian_a_fit_ends_where_the_plain_one_does(name, penalty):
    penalties = {"space": penalty, "direction": penalty, "shape_stiffness": 30.0}
    start = DOMAIN.basis.constant([-0.45, -1.0]) if name == "gp" else None  # infeasible
    plain, compiled = (stage_of(name, c).fit(penalties, start, WEIGHTS) for c in (False, True))
    assert plain.status is compiled.status is Status.CONVERGED
    difference = DOMAIN.basis.expand(plain.coefficients - compiled.coefficients)
    assert abs(difference)[:, bin_exposure(PEAKS, DOMAIN) > 0].max() < 2e-3


@pytest.mark.parametrize("fault", ["none", "stalls", "strays"])
def test_a_fit_that_presses_on_an_endpoint_is_finished_in_double_precision_if_need_be(fault):
    """Left to itself the pooled Hessian fails only where rounding decides, so it is spoilt here."""
    stage = stage_of("gp", True)
    sound = stage.compiled_loss(WEIGHTS)

    def spoilt(predictors):
        if not (found := sound(predictors)):
            return None
        steps = {"stalls": {"hessian": 100 * found.hessian}, "strays": {"degenerate": True}}
        return replace(found, **steps.get(fault, {}))

    stage.compiled_loss = lambda _: spoilt
    penalties = {"space": 2e-3, "direction": 2e-3, "shape_stiffness": 30.0}
    plain, compiled = (
        each.fit(penalties, None, WEIGHTS) for each in (stage_of("gp", False), stage)
    )
    assert DOMAIN.basis.expand(plain.coefficients)[0].min() < -0.5
    assert plain.status is compiled.status is Status.CONVERGED
    np.testing.assert_allclose(compiled.coefficients, plain.coefficients, atol=0.01)


def test_a_whole_compiled_analysis_gives_the_plain_return_values(monkeypatch):
    cube = evx_hpc.synth(grid=(31, 9), storms=100)[0]
    settings = {"covariates": COVARIATES, "cross_validation": QUICK, "bootstrap": {"resamples": 4}}
    plain = evx_hpc.fit(cube, form={"local": False}, **settings).return_values(100)
    monkeypatch.setattr(sample_module, "FEWEST_COMPILED", 0)
    compiled = evx_hpc.fit(cube, form={"local": False}, **settings).return_values(100)
    assert not compiled.equals(plain)
    for name in ("return_level", "return_level_upper"):
        xr.testing.assert_allclose(compiled[name], plain[name], rtol=3e-3)


def test_a_large_fit_gives_the_same_numbers_on_any_ranks(tmp_path):
    cube = evx_hpc.synth(grid=(31, 9), storms=500)[0]
    assert cube["hs"].count() >= sample_module.FEWEST_COMPILED
    write_basin(tmp_path, cube, covariates=COVARIATES, bootstrap={"resamples": 4})
    run(tmp_path, ranks=3)
    alone = evx_hpc.run(tmp_path / "evx.yaml", output=tmp_path / "alone")
    xr.testing.assert_equal(load(tmp_path / "results"), alone)


ONE_KERNEL = """
import numpy as np
from evx_hpc.marginal.likelihoods.kernels.compiling import SINGLES, kernel

@kernel(SINGLES)
def total(values):
    return values.sum()

print(total(np.ones(3, np.float32)), sum(total.stats.cache_hits.values()))
"""


def test_processes_share_a_cache_and_get_by_without_a_sound_one(tmp_path):
    (tmp_path / "one.py").write_text(ONE_KERNEL)

    def output(_=None, **env):
        env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | env
        return succeeded(execute([sys.executable, "one.py"], tmp_path, env)).stdout.split()

    with ThreadPoolExecutor(2) as pool:
        assert [total for total, _ in pool.map(output, range(2))] == ["3.0"] * 2
    assert output() == ["3.0", "1"]
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert output() == ["3.0", "0"]
    assert output(NUMBA_CPU_NAME="generic") == ["3.0", "0"]
    assert len(list((tmp_path / "cache/evx-hpc").iterdir())) == 2
