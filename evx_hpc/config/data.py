"""The keys that decide the storm peaks: what is read, and how storms are picked and classed."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from evx_hpc.config.kinds import (
    AnyCase,
    Date,
    Limits,
    OneOrMore,
    Positive,
    Section,
    Text,
    Two,
    either,
)

_Response = Annotated[str | tuple[str, str], either("give a name, or [eastward, northward]")]
_Values = Annotated[list[Text], OneOrMore, Field(min_length=1)]
OTHER = "other"  # the population of the storms that match none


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


class Storms(Section):
    """How storms are picked from a time series."""

    probability: Annotated[float, Field(ge=0.3, lt=1)] = 0.8
    separation: Annotated[float, Field(ge=0, le=24 * 60)] = 24.0  # hours
