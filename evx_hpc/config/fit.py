"""The keys that decide the fitted model, given the peaks."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from evx_hpc.config.kinds import (
    AnyCase,
    Line,
    OneOrMore,
    Penalty,
    Positive,
    Probabilities,
    Section,
)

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


class TrendSettings(Section):
    covariate: Line = "year"
    path: str | None = None


class Covariate(Section):
    bins: Annotated[int, Field(ge=2)] | None = None
    coefficients: Annotated[int, Field(ge=3)] | None = None


class Covariates(Section):
    direction: Covariate | None = None
    season: Covariate | None = None
    lon: Covariate | None = None
    lat: Covariate | None = None


class Threshold(Section):
    probability: Probabilities | None = None
    value: float | None = None

    @model_validator(mode="after")
    def _not_both(self) -> Self:
        if self.probability is not None and self.value is not None:
            raise ValueError("give either probability or value, not both")
        return self


class CrossValidation(Section):
    folds: Annotated[int, Field(ge=2, le=1000)] = 10
    penalties: Annotated[int, Field(ge=1, le=1000)] = 13


class StagePenalties(Section):
    """Penalties fixed by hand; cross-validation chooses those left out."""

    direction: Penalty | None = None
    season: Penalty | None = None
    space: Penalty | None = None


class GPPenalties(StagePenalties):
    shape_stiffness: Positive | None = None


class Penalties(Section):
    threshold: StagePenalties = StagePenalties()
    rate: StagePenalties = StagePenalties()
    gp: GPPenalties = GPPenalties()

    @field_validator("*", mode="before")
    @classmethod
    def _one_number_fixes_all(cls, value: Any) -> Any:
        if isinstance(value, int | float | str):
            return dict.fromkeys(StagePenalties.model_fields, value)
        return value


class FitSettings(Section):
    """The keys that decide the fitted model, given the peaks."""

    covariates: Covariates | None = None
    form: Form = Form()
    threshold: Threshold = Threshold()
    cross_validation: CrossValidation = CrossValidation()
    penalties: Penalties = Penalties()
    trend: TrendSettings | None = None
    bias_correction: bool = True
    seed: Annotated[int, Field(ge=0)] = 1

    @property
    def spline_keys(self) -> list[str]:
        """Those that are set, and that only the paper's model has a use for."""
        form = self.form.model_dump(exclude_defaults=True, exclude={"local", "shape_prior"})
        keys = [f"form.{key}" for key in form]
        keys += [f"penalties.{key}" for key in self.penalties.model_dump(exclude_defaults=True)]
        binned = (name for name in ("lon", "lat") if getattr(self.covariates, name, None))
        return keys + [f"covariates.{n}.bins" for n in binned if getattr(self.covariates, n).bins]

    @property
    def asks_for_local(self) -> bool:
        return not self.spline_keys if self.form.local is None else self.form.local
