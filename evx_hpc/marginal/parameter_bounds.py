"""Intervals on the four parameters."""

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.marginal.ensemble import ENSEMBLE_BINS, Ensemble, bounds_of
from evx_hpc.marginal.model import FittedModel, Parameters
from evx_hpc.tasks import Mapper, in_turn


def parameter_bounds(
    model: FittedModel, ensemble: Ensemble, locations: Ints, mapper: Mapper = in_turn
) -> Parameters:
    """Each is (2, locations, seasons, directions): the lower and the upper 95% limit."""
    groups = model.groups(locations, ENSEMBLE_BINS)
    done = mapper(_at_locations, (model, ensemble), groups, "parameter intervals")
    return Parameters(*np.concatenate([part.value for part in done], axis=2))


def _at_locations(job: tuple[FittedModel, Ensemble], locations: Ints) -> Floats:
    model, ensemble = job
    return np.array([bounds_of(field) for field in ensemble.parameters(model, locations).fields])
