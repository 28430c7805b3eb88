"""The attributes by which results say how far to trust them."""

from typing import Any

import numpy as np

from evx_hpc.arrays import Ints
from evx_hpc.marginal.description import has_shape_prior
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.quality import Quality, warnings_about
from evx_hpc.marginal.uncertainty import Uncertainty
from evx_hpc.store.cf import time_step_of

FLAGS = {
    "standard_name": "status_flag",
    "flag_masks": np.array([flag.value for flag in Quality], np.int16),
    "flag_meanings": " ".join(str(flag.name).lower() for flag in Quality),
}
LOCATION_FLAGS = FLAGS | {"long_name": "quality of the fit at this location; 0 is good"}
EXCEEDANCES = {"long_name": "number of peaks observed above the threshold", "units": "1"}


def about_limit(
    about: dict[str, Any], side: str, uncertainty: Uncertainty | None = None
) -> dict[str, Any]:
    """The attributes of the lower or upper limit of a variable."""
    limit = about | {"long_name": f"{side} 95% limit of the {about['long_name']}"}
    return limit | {"comment": uncertainty.statement} if uncertainty else limit


def about_model(
    title: str, model: FittedModel, quality: Ints, uncertainty: Uncertainty | None
) -> dict[str, Any]:
    about: dict[str, Any] = {"title": f"{title} of {model.peaks.response.long_name}"}
    about |= time_step_of(model.peaks)
    if model.central.probability is not None:
        probabilities = [fit.probability for fit in model.fits]
        about["threshold_probability"] = probabilities if model.fits[1:] else probabilities[0]
    about["model"] = "local" if model.domain.local else "smooth"
    about["shape_prior"] = "applied" if has_shape_prior(model) else "none"
    about["bias_correction"] = "applied" if model.central.corrected else "none"
    if uncertainty and model.resamples:
        about["resamples"] = np.int32(model.resamples.index.size)
        about["failed_resamples"] = np.int32(model.resamples.failed.size)
    if uncertainty and uncertainty.ensemble:
        about["intervals"] = uncertainty.statement
    if warnings := [
        *warnings_about(model, quality),
        *(uncertainty.warnings if uncertainty else ()),
    ]:
        about["warnings"] = "\n".join(warnings)
    return about
