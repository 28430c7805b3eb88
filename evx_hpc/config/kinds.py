"""The kinds of value that config keys take, each after the checks that define it."""

import re
import shlex
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
)

Positive = Annotated[float, Field(gt=0)]
Period = Annotated[float, Field(gt=0, le=1e7)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Penalty = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Two = Field(min_length=2, max_length=2)


def _listed(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if isinstance(value, list | tuple | range) else [value]


def _in_order(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError("give the lower limit first")
    return pair


def _as_text(value: Any) -> Any:
    return value.isoformat() if hasattr(value, "isoformat") else str(value).strip()


def _is_date(text: str) -> str:
    month, day, clock = "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])", r"([01]\d|2[0-3])(:[0-5]\d)"
    if not re.fullmatch(rf"\d{{4}}(-{month}(-{day}([T ]{clock}{{0,2}}Z?)?)?)?", text):
        raise ValueError("give a year or a date, such as 1990 or 1990-06-15")
    return text


def either(remedy: str) -> WrapValidator:
    """One error for a union, in place of one for each of its types."""

    def checked(value: Any, check: Callable[[Any], Any]) -> Any:
        try:
            return check(value)
        except ValidationError as error:
            raise ValueError(remedy) from error

    return WrapValidator(checked)


OneOrMore = BeforeValidator(_listed)
AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Ascending = AfterValidator(lambda values: sorted(set(values)))
Probabilities = Annotated[list[Probability], OneOrMore, Ascending, Field(min_length=1)]
Periods = Annotated[list[Period], OneOrMore, Ascending, Field(min_length=1)]
Text = Annotated[str, BeforeValidator(_as_text)]
Limits = Annotated[list[float], Two, AfterValidator(_in_order)]
Date = Annotated[Text, AfterValidator(_is_date)]


# Options that the chain of jobs depends on, or that have a key of their own, with the remedy.
_RESERVED_OPTIONS = {
    **{name: f"set 'slurm.{name}' instead" for name in ("partition", "account", "time", "nodes")},
    "ntasks": "set 'slurm.ranks' instead",
    "mem-per-cpu": "set 'slurm.memory' instead",
    "array": "set 'slurm.array_size' and 'slurm.throttle' instead",
    "clusters": "export SLURM_CLUSTERS instead, so that squeue looks there too",
    **dict.fromkeys(
        ("dependency", "job-name", "kill-on-invalid-dep", "output", "test-only", "wait", "wrap"),
        "remove it, as the chain of jobs would not work with it",
    ),
}


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("give text on one line, without tabs or control characters")
    return text


def _is_time_limit(text: str) -> str:
    if not re.fullmatch(r"([0-9]{1,4}-)?[0-9]{1,6}(:[0-9]{1,2}){0,2}", text):
        raise ValueError("give minutes, hours:minutes:seconds or days-hours, as in 02:00:00")
    return text


def _is_memory(text: str) -> str:
    if not (size := re.fullmatch(r"([1-9][0-9]*) ?([MGT])B?", text.upper())):
        raise ValueError("give a whole number and a unit, as in 4G or 500M")
    return size[1] + size[2]


def _is_free_option(text: str) -> str:
    if not (option := re.fullmatch(r"--([a-z][a-z0-9-]*)(=.*)?", text)):
        raise ValueError("write each option in its long form, as in --qos=short or --exclusive")
    for name, remedy in _RESERVED_OPTIONS.items():
        if name.startswith(option[1]) and option[1] != "mem":  # sbatch takes abbreviations
            raise ValueError(remedy)
    return text


Line = Annotated[str, AfterValidator(_one_line)]
_Split = BeforeValidator(lambda value: shlex.split(value) if isinstance(value, str) else value)
Words = Annotated[list[Line], _Split]
TimeLimit = Annotated[str, AfterValidator(_is_time_limit)]
Memory = Annotated[str, AfterValidator(_is_memory)]
FreeOption = Annotated[Line, AfterValidator(_is_free_option)]


class Section(BaseModel):
    """A group of keys. Unknown ones are refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )
