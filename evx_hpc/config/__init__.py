"""The settings of an analysis: what they are, and how they are read."""

from evx_hpc.config.loading import load_config, validate
from evx_hpc.config.schema import Config, Data

__all__ = ["Config", "Data", "load_config", "validate"]
