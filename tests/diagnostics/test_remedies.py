import pytest

from evx_hpc.config.fit import FitSettings
from evx_hpc.diagnostics.verdict import for_failure, for_misfit
from evx_hpc.marginal.covariates.binning import choose_domain
from tests.diagnostics.cases import basin

PLATE = {"form": {"space": "thin-plate"}}
COARSE = {"covariates": {"lon": {"coefficients": 3}, "lat": {"coefficients": 3}}}
HELD_SHAPE = {"form": {"varies_with": {"shape": []}}}
CASES = {  # settings, the misfit, what the advice says, and what it must not
    "local": ({}, "space size", "its own", "penalties"),
    "local-sector": ({}, "direction size", "'covariates.direction.coefficients'", "penalties"),
    "smooth": ({"form": {"local": False}}, "space size", "'covariates.lon.coefficients'", "form."),
    "coarse-plate": (PLATE | COARSE, "space size", "'covariates.lon.coefficients'", "form."),
    "exact-plate": (PLATE, "space size", "'penalties.gp.space'", "coefficients"),
    "independent": ({"form": {"space": "independent"}}, "space size", "its own", "penalties"),
    "held-shape": (HELD_SHAPE, "direction shape", "'form.varies_with.shape'", "penalties"),
    "free-scale": (HELD_SHAPE, "direction size", "'penalties.gp.direction'", "form."),
    "standardised": (
        {"form": {"standardise": True}},
        "direction size",
        "'form.standardise'",
        "penalties",
    ),
}


@pytest.mark.parametrize(("settings", "misfit", "said", "unsaid"), CASES.values(), ids=CASES)
def test_advice_names_only_keys_that_act_on_this_form(settings, misfit, said, unsaid):
    advice = for_misfit(choose_domain(basin(), FitSettings(**settings)), *misfit.split())
    assert said in advice
    assert unsaid not in advice


def test_failed_independent_fits_are_told_to_share_their_data():
    domain = choose_domain(basin(), FitSettings(form={"space": "independent"}))
    assert "another 'form.space'" in for_failure(domain)
