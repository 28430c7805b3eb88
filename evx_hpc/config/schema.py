"""Every config key, with its type, limits and default. docs/config.md explains them."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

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
_Response = Annotated[str | tuple[str, str], either("give a name, or [eastward, northward]")]
_Values = Annotated[list[Text], OneOrMore, Field(min_length=1)]
_Neighbours = Annotated[
    Annotated[int, Field(ge=1)] | Literal["all"], either("give a whole number from 1, or all")
]

ASKED_AFTERWARDS = {"iterations", "together", "compare"}  # no draw of a chain depends on these

OTHER = "other"  # the population of the storms that match none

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

    response: _Response | None = None
    flags: str | None = None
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
    kind: Annotated[Literal["series", "peaks", "maxima"] | None, AnyCase] = None
    years: Positive | None = None
    variables: Variables = Variables()
    direction: Annotated[Literal["from", "to", "cartesian"] | None, AnyCase] = None
    good_flags: _Values | None = None
    members: Annotated[Literal["all"] | _Values, AnyCase, either("give all, or a list")] = "all"
    day_first: bool | None = None
    area: Area = Area()
    period: Annotated[list[Date], Two] | None = None
    select: dict[str, Annotated[list[Text], OneOrMore, Field(min_length=1)]] = {}
    calibration: Calibration = Calibration()
    valid_range: Limits | None = None
    screen: bool = True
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

    # What other sections need of the same files; see `Config.reading`.
    _labels: dict[str, tuple[str, list[str]]] = PrivateAttr({})
    _dated_for: str = PrivateAttr("")

    @property
    def labels(self) -> dict[str, tuple[str, list[str]]]:
        """By `label_name`: a variable, and the values of it that mark a population."""
        return self._labels

    @property
    def dated_for(self) -> str:
        """The setting that needs the true date of every storm, if any does."""
        return self._dated_for


class Population(Section):
    """The conditions that a storm must all meet."""

    select: dict[str, Annotated[list[Text], OneOrMore, Field(min_length=1)]] = {}
    months: str | None = None
    sector: str | None = None
    tracks: str | None = None
    radius: Annotated[float, Field(gt=0, le=20_000)] = 500.0  # km
    hours: Annotated[float, Field(gt=0, le=24 * 30)] = 36.0
    position: tuple[float, Annotated[float, Field(ge=-90, le=90)]] | None = None

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if not (self.select or self.months or self.sector or self.tracks):
            raise ValueError("give tracks, select, months or sector")
        return self


def label_name(population: str, variable: str) -> str:
    return f"label of {population}: {variable}"


class Trend(Section):
    covariate: Line = "year"
    path: str | None = None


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
    at: float | None = None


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
    trend: Trend | None = None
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
    populations: Annotated[dict[Line, Population], Field(max_length=8)] = {}
    bootstrap: Bootstrap = Bootstrap()
    return_values: ReturnValues = ReturnValues()
    report: bool = True
    stability: Stability = Stability()
    dependence: Dependence = Dependence()
    parallel: Parallel = Parallel()
    slurm: Slurm = Slurm()
    output: str = "results"

    @field_validator("populations")
    @classmethod
    def _none_is_other(cls, populations: dict[str, Population]) -> dict[str, Population]:
        if OTHER in populations:
            raise ValueError(f"'{OTHER}' is the storms that match none; use another name")
        return populations

    @field_validator("return_values")
    @classmethod
    def _at_needs_a_trend(cls, settings: ReturnValues, others: ValidationInfo) -> ReturnValues:
        if settings.at is not None and others.data.get("trend", True) is None:
            raise ValueError("'at' needs a trend; add 'trend: {covariate: year}', or remove it")
        return settings

    @property
    def covariate_in_data(self) -> str | None:
        """The name of the trend's covariate, if it is a variable of the data."""
        trend = self.trend
        own = trend and not trend.path and trend.covariate.lower() != "year"
        return trend.covariate if trend and own else None

    @property
    def reading(self) -> Data:
        """`data`, with what the populations and the trend need to be read as well."""
        keep, covariate = self.data.keep, self.covariate_in_data
        if covariate and covariate.lower() not in map(str.lower, keep or ()):
            keep = [*(keep or ()), covariate]
        data = self.data.model_copy(update={"keep": keep})
        data._labels = {
            label_name(name, variable): (variable, values)
            for name, population in self.populations.items()
            for variable, values in population.select.items()
        }
        tracks = any(population.tracks for population in self.populations.values())
        data._dated_for = "trend" if self.trend else "tracks" if tracks else ""
        return data

    @property
    def other_files(self) -> list[str]:
        """Those that the peaks depend on, beside the data."""
        paths = [population.tracks for population in self.populations.values()]
        return [path for path in (*paths, self.trend and self.trend.path) if path]
