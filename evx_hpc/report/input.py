"""All that a report is made from."""

from dataclasses import dataclass

import xarray as xr

from evx_hpc.config import Config
from evx_hpc.marginal.intervals.ensemble import Uncertainty
from evx_hpc.marginal.model import FittedModel


@dataclass(frozen=True)
class ReportInput:
    model: FittedModel
    config: Config
    uncertainty: Uncertainty
    values: xr.Dataset  # the content of return_values.nc
    stability: xr.Dataset | None = None  # that of stability.nc, if it is of these peaks
    command: str = ""  # repeats the run; empty for a model fitted in memory
    input_fingerprint: str = ""
