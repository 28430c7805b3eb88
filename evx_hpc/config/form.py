"""The keys that choose another form of the model. docs/forms.md explains them."""

from typing import Annotated, Literal

from evx_hpc.config.kinds import AnyCase, OneOrMore, Section

PeriodicForm = Annotated[Literal["p-spline", "fourier"], AnyCase]
SpatialForm = Annotated[Literal["p-spline", "thin-plate", "natural-cubic", "independent"], AnyCase]
Names = Annotated[list[Annotated[Literal["direction", "season", "lon", "lat"], AnyCase]], OneOrMore]


class VariesWith(Section):
    """The covariates of each parameter. None leaves it all those of the model."""

    threshold: Names | None = None
    rate: Names | None = None
    shape: Names | None = None
    scale: Names | None = None


class Form(Section):
    local: bool | None = None  # None: unless a setting belongs to the paper's model
    shape_prior: bool = True
    direction: PeriodicForm = "p-spline"
    season: PeriodicForm = "p-spline"
    space: SpatialForm = "p-spline"
    standardise: bool = False
    varies_with: VariesWith = VariesWith()
