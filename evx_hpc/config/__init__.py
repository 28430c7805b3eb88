"""The settings of an analysis.

`schema` has every key, and `kinds` the checks on their values. `loading` reads a config, and
`writing` makes the one that `init` writes.
"""

from evx_hpc.config.loading import load_config, validate
from evx_hpc.config.schema import Config, Data

__all__ = ["Config", "Data", "load_config", "validate"]
