"""Every config key, with its type, limits and default. docs/config.md explains them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from evx_hpc.config.kinds import (
    AnyCase,
    Count,
    Date,
    FreeOption,
    Limits,
    Line,
    Memory,
    OneOrMore,
    Penalty,
    Periods,
    Positive,
    Probabilities,
    Probability,
    Text,
    TimeLimit,
    Two,
    Words,
    either,
)

PeriodicForm = Annotated[Literal["p-spline", "fourier"], AnyCase]
SpatialForm = Annotated[Literal["p-spline", "thin-plate", "natural-cubic", "independent"], AnyCase]
Names = Annotated[list[Annotated[Literal["direction", "season", "lon", "lat"], AnyCase]], OneOrMore]

Model = Literal["conditional", "smith", "schlather", "brown-resnick"]
MarginKind = Literal["fitted", "site", "gamma-gp", "frechet", "laplace", "uniform"]
SiteName = tuple[float, float] | str  # a position, east and then north, or a name
_Site = Annotated[SiteName, either("give a site's name, or its position as [east, north]")]
_Neighbours = Annotated[
    Annotated[int, Field(ge=1)] | Literal["all"], either("give a whole number from 1, or all")
]

ASKED_AFTERWARDS = {"iterations", "together", "compare"}  # no draw of a chain depends on these

StageName = Literal["threshold", "rate", "gp"]


class Section(BaseModel):
    """A group of keys. Unknown ones are refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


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


class Dependence(Section):
    model: Annotated[Model, AnyCase] = "conditional"
    margins: Annotated[MarginKind, AnyCase] = "fitted"
    margin_probability: Probability = 0.8  # where a site's own GP begins
    probability: Annotated[float, Field(ge=0, lt=1)] = 0.8
    site: _Site | None = None
    together: list[_Site] = []
    most_sites: Annotated[int, Field(ge=2, le=1000)] | None = None
    iterations: Annotated[int, Field(ge=1, le=10_000_000)] | None = None
    chains: Annotated[int, Field(ge=1, le=256)] = 4
    compare: Annotated[list[str], OneOrMore] = []

    # The conditional model
    nodes: Annotated[int, Field(ge=2, le=100)] | None = None
    rays: Annotated[int, Field(ge=1, le=16)] = 1
    constraints: bool = True
    likelihood: Annotated[Literal["two-stage", "full"], AnyCase] = "two-stage"

    # The max-stable models
    neighbours: _Neighbours | None = None
    hurst: Annotated[float, Field(gt=0, le=1)] | None = None
    isotropic: bool = False


class Variables(Section):
    """The file's own name for each role; detected when absent."""

    response: str | None = None
    direction: str | None = None
    season: str | None = None
    time: str | None = None
    lon: str | None = None
    lat: str | None = None
    storm: str | None = None
    depth: str | None = None


class Area(Section):
    lon: Annotated[list[Annotated[float, Field(ge=-360, le=360)]], Two] | None = None  # west, east
    lat: Limits | None = None


class Calibration(Section):
    slope: Positive = 1.0
    intercept: float = 0.0


class Data(Section):
    path: Annotated[list[str], OneOrMore, Field(min_length=1)]
    sites: str | None = None  # for the dependence models
    kind: Annotated[Literal["series", "peaks"] | None, AnyCase] = None
    years: Positive | None = None
    variables: Variables = Variables()
    direction: Annotated[Literal["from", "to"] | None, AnyCase] = None
    day_first: bool | None = None
    area: Area = Area()
    period: Annotated[list[Date], Two] | None = None
    select: dict[str, Annotated[list[Text], OneOrMore, Field(min_length=1)]] = {}
    calibration: Calibration = Calibration()
    valid_range: Limits | None = None
    keep: Annotated[list[str], OneOrMore] | None = None
    depth: float | str | None = None  # metres, or a bathymetry file

    @field_validator("depth", mode="before")
    @classmethod
    def _metres_or_file(cls, value: Any) -> Any:
        try:
            metres = float(value)
        except (TypeError, ValueError):
            if value is None or (isinstance(value, str) and value.strip()):
                return value
            metres = 0
        if isinstance(value, bool) or not 0 < metres <= 11_100:
            raise ValueError("give metres, above 0 and at most 11100, or a bathymetry file")
        return metres

    @model_validator(mode="after")
    def _one_depth(self) -> Self:
        if self.depth is not None and self.variables.depth:
            raise ValueError("give either depth or variables.depth, not both")
        return self


class Storms(Section):
    """How storms are picked from a time series."""

    probability: Annotated[float, Field(ge=0.3, lt=1)] = 0.8
    separation: Annotated[float, Field(ge=0, le=24 * 60)] = 24.0  # hours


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


class ReturnValues(Section):
    periods: Periods = [10.0, 100.0, 10000.0]
    quantiles: Probabilities = [0.025, 0.5, 0.975]
    dissipation: bool = True


class Bootstrap(Section):
    resamples: Annotated[int, Field(ge=0, le=100_000)] = 250
    penalties: Annotated[Literal["keep", "choose"], AnyCase] = "keep"
    intervals: Annotated[Literal["reflected", "percentile"], AnyCase] = "reflected"
    per_task: Annotated[int, Field(ge=1, le=100_000)] = 1  # of a job array


class Stability(Section):
    probabilities: Probabilities = [tenths / 10 for tenths in range(3, 10)]
    resamples: Annotated[int, Field(ge=0, le=100_000)] = 50

    @field_validator("resamples")
    @classmethod
    def _enough_for_an_interval(cls, value: int) -> int:
        if value == 1:
            raise ValueError("give 2 or more, or 0 for no intervals")
        return value


class Parallel(Section):
    tables: Annotated[list[Annotated[StageName, AnyCase]], OneOrMore] = ["threshold", "rate", "gp"]


class Slurm(Section):
    """What jobs ask of SLURM. None leaves the choice to the site."""

    partition: Line | None = None
    account: Line | None = None
    time: TimeLimit | None = None  # of each job
    memory: Memory | None = None  # of each rank
    ranks: Count | None = None
    nodes: Count | None = None
    array_size: Count = 50
    throttle: Count = 20
    modules: Annotated[list[Line], OneOrMore] = []
    launcher: Words = []
    options: Annotated[list[FreeOption], OneOrMore] = []

    @model_validator(mode="after")
    def _a_rank_for_each_node(self) -> Self:
        if self.ranks and self.nodes and self.nodes > self.ranks:
            raise ValueError("give at least as many ranks as nodes")
        return self


class FitSettings(Section):
    """The keys that decide the fitted model, given the peaks."""

    covariates: Covariates | None = None
    form: Form = Form()
    threshold: Threshold = Threshold()
    cross_validation: CrossValidation = CrossValidation()
    penalties: Penalties = Penalties()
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


class Config(FitSettings):
    data: Data
    storms: Storms = Storms()
    bootstrap: Bootstrap = Bootstrap()
    return_values: ReturnValues = ReturnValues()
    report: bool = True
    stability: Stability = Stability()
    dependence: Dependence = Dependence()
    parallel: Parallel = Parallel()
    slurm: Slurm = Slurm()
    output: str = "results"
