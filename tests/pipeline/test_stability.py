import re

import numpy as np
import pytest
import xarray as xr

from evx_hpc.errors import InputError
from evx_hpc.marginal.quality import Quality
from tests.running import (
    SMOOTH,
    analysis,
    command,
    few_above_10,
    load,
    prose,
    rewritten,
    site_table,
    snapshot,
    succeeded,
    write_basin,
    write_site,
)

LIMITS = ["return_level", "return_level_lower", "return_level_upper"]


def test_each_threshold_gives_what_a_run_there_does_and_one_too_high_is_flagged(tmp_path):
    write_basin(tmp_path, stability={"probabilities": [0.6, 0.999], "resamples": 4})
    process = succeeded(command(tmp_path, "stability", "evx.yaml", ranks=2))
    study = load(tmp_path / "results", "stability.nc")
    assert study["probability"].values.tolist() == [0.6, 0.999]
    assert study["shape"].dims == ("probability", "lat", "lon")

    values = analysis(tmp_path, "threshold.probability=0.6", "bootstrap.resamples=4").run()
    overall, sound = values.sel(period=100, sector="all", season="all"), study.sel(probability=0.6)
    for name in (*LIMITS, "exceedances", "quality"):
        np.testing.assert_allclose(sound[name], overall[name], rtol=1e-5)
    fit = load(tmp_path / "results", "parameters.nc")
    shape = fit["shape"].weighted(fit["rate"].fillna(0)).mean("direction")
    np.testing.assert_allclose(sound["shape"], shape, atol=1e-6)
    assert sound["shape_lower"].median() < shape.median() < sound["shape_upper"].median()
    row = re.search(r"^  0\.6 .*", process.stdout, re.MULTILINE)[0]
    assert f"{overall['return_level'].median():.2f}" in row

    high = study.sel(probability=0.999)
    assert high["return_level"].isnull().all()
    np.testing.assert_array_equal(high["quality"] & Quality.FIT_FAILED != 0, shape.notnull())
    assert re.search(r"At probability 0.999: .* too high", prose(process))


@pytest.mark.parametrize(
    ("table", "probability", "words"),
    [
        (site_table(hs=np.linspace(2, 5, 300)), 0.5, "The fit failed"),
        (few_above_10(12), 0.9, "too many"),
    ],
    ids=["fit", "resamples"],
)
def test_a_failure_gives_flagged_blanks_and_a_warning(tmp_path, table, probability, words):
    write_site(
        tmp_path, table, form=SMOOTH, stability={"probabilities": probability, "resamples": 40}
    )
    study = analysis(tmp_path).stability()
    assert study[["shape", "shape_upper", *LIMITS]].to_array().isnull().all()
    assert study["quality"] & Quality.FIT_FAILED
    assert words in study.attrs["warnings"]


def test_a_fault_that_no_threshold_would_mend_is_an_error(tmp_path):
    write_site(tmp_path, site_table(8))
    with pytest.raises(InputError, match="too few storms"):
        analysis(tmp_path).stability()


@pytest.mark.parametrize(
    ("override", "redone"),
    [
        ("threshold.value=3", False),
        ("bootstrap.resamples=9", False),
        ("stability.resamples=0", True),
        ("bootstrap.intervals=percentile", True),
        ("bias_correction=false", True),
        ("data.years=60", True),
    ],
)
def test_the_study_alone_is_redone_and_only_if_it_would_differ(tmp_path, override, redone):
    write_site(tmp_path, stability={"probabilities": 0.5, "resamples": 3})
    analysis(tmp_path).run()
    analysis(tmp_path).stability()
    before = snapshot(tmp_path / "results")
    study = analysis(tmp_path, override).stability()
    assert rewritten(tmp_path / "results", before) == ["stability.nc"] * redone
    xr.testing.assert_equal(study, analysis(tmp_path, override, "output=afresh").stability())
