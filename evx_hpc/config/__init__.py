"""The settings of an analysis.

`schema` has the whole config, with the sections of `data` and `fit`; `kinds` has the checks on
their values. `loading` reads a config, and `writing` makes the one that `init` writes.
"""

from evx_hpc.config.data import Data
from evx_hpc.config.loading import load_config, validate
from evx_hpc.config.schema import Config

__all__ = ["Config", "Data", "load_config", "validate"]
