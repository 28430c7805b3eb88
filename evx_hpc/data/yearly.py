"""A covariate that has one value a year, such as the year itself or global temperature."""

from dataclasses import dataclass, field

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.errors import InputError

YEAR = "year"


@dataclass(frozen=True)
class YearlyCovariate:
    """The year itself needs no table."""

    name: str = YEAR
    year: Ints = field(default_factory=lambda: np.empty(0, int))  # ascending
    value: Floats = field(default_factory=lambda: np.empty(0))

    def of(self, years: Ints, why: str) -> Floats:
        """Its value in these calendar years. `why` says what needs them, for an error."""
        if not self.year.size:
            return 1.0 * years
        if (missing := np.setdiff1d(years, self.year)).size:
            raise InputError(
                f"'{self.name}' has no value for {missing[0]}"
                + f" and {missing.size - 1} more years" * (missing.size > 1)
                + f", in {why}. Give a value for every year in the file of 'trend.path'."
            )
        return self.value[np.searchsorted(self.year, years)]
