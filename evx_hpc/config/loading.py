"""From a YAML file and `--set` overrides to validated settings, or to one clear error."""

import glob
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from evx_hpc.config.fit import Covariates, StagePenalties
from evx_hpc.config.schema import Config
from evx_hpc.errors import InputError, suggestion
from evx_hpc.text import decode

Settings = TypeVar("Settings", bound=BaseModel)

_INIT = "write one with 'evx-hpc init DATA'"


def load_config(path: Path, overrides: Sequence[str] = (), output: Path | None = None) -> Config:
    """Read `path` and apply `key.path=value` overrides. Paths in the result are absolute."""
    try:
        text = decode(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the config ({error.strerror}). Check the path, or {_INIT}."
        ) from error
    document = _parse(text, str(path))
    if not isinstance(document, dict):
        raise InputError(
            f"{path}: this is not a config. The smallest is 'data: {{path: FILE}}'; or {_INIT}."
        )
    for override in overrides:
        apply_override(document, override)
    config = validate(Config, document, str(path))
    return _with_absolute_paths(config, path.absolute().parent, output)


def validate(schema: type[Settings], document: Mapping[str, Any], source: str) -> Settings:
    """Check `document` against `schema`; errors name `source` and the key."""
    try:
        return schema.model_validate(_without_blanks(document, schema))
    except ValidationError as error:
        # A misspelt key also makes the right one missing: the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        keys = [part for part in fault["loc"] if isinstance(part, str)]
        key = ".".join(keys)
        if fault["type"] == "extra_forbidden":
            problem = f"unknown key '{key}'. {_remedy_for_unknown(schema, keys)}"
        elif fault["type"] == "missing":
            problem = f"'{'data.path' if key == 'data' else key}' is required. Add it."
        elif fault["type"] == "model_type":
            known = ", ".join(_keys_of(schema, keys))
            problem = f"'{key}' is {fault['input']!r}, but takes keys of its own: {known}."
        else:
            problem = f"'{key}' is {fault['input']!r}: {_rule(fault['msg'])}."
        raise InputError(f"{source}: {problem}") from error


def _rule(message: str) -> str:
    """Pydantic's message, without its own terms."""
    message = re.sub(r"^Value error, |, unable to .*| after validation", "", message)
    return re.sub(r"^(Input|List|Value) should", "it should", message)


def _without_blanks(document: Mapping[str, Any], schema: type[BaseModel]) -> dict[str, Any]:
    """A key with no value takes its default; for a covariate, that is its default bins."""
    cleaned: dict[str, Any] = {}
    for key, value in document.items():
        if key not in schema.model_fields:
            cleaned[key] = value  # blank or not, it has to be refused
        elif isinstance(value, Mapping) and (section := _section(schema, key)):
            cleaned[key] = _without_blanks(value, section)
        elif value is not None:
            cleaned[key] = value
        elif schema is Covariates:
            cleaned[key] = {}
    return cleaned


def _section(schema: type[BaseModel], key: str) -> type[BaseModel] | None:
    annotation = schema.model_fields[key].annotation
    for option in (annotation, *get_args(annotation)):
        if isinstance(option, type(BaseModel)) and issubclass(option, BaseModel):
            return option
    return None


def _keys_of(schema: type[BaseModel], sections: Sequence[str]) -> list[str]:
    for key in sections:
        schema = _section(schema, key) or schema
    return list(schema.model_fields)


def _remedy_for_unknown(schema: type[BaseModel], keys: Sequence[str]) -> str:
    """A key that is right but wrongly indented is offered in its place."""
    if "." in keys[-1]:
        return "In a file, write each part of the key on its own line, indented below the last."
    places = [key for key in schema.model_fields if _section(schema, key)]
    homes = [f"{key}.{keys[-1]}" for key in places if keys[-1] in _keys_of(schema, [key])]
    if keys[-1] in schema.model_fields:
        homes = [keys[-1]]
    if homes:
        return f"Did you mean {' or '.join(map(repr, homes))}? Check the indentation."
    return suggestion(keys[-1], _keys_of(schema, keys[:-1]))


class _Loader(yaml.SafeLoader):
    """Takes keys in any letter case, and refuses a repeated one, which YAML would drop unsaid."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            name = str(key.value).lower()
            if name in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                )
            seen.add(name)
        mapping = super().construct_mapping(node, deep)
        return {str(key).lower(): value for key, value in mapping.items()}


# Values stay text until the schema, which knows their types, reads them. YAML's own guesses would
# turn 'years: 050' into 40, 'years: yes' into 1 and 'output: 1.10' into 1.1.
for _tag in ("bool", "int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda _, node: node.value)


def _parse(text: str, source: str) -> Any:
    # Text pasted from a web page has no-break spaces, which YAML does not take as spaces.
    text = re.sub(r"(?m)(^|[:,-])[ \xa0]+", lambda gap: gap[0].replace("\xa0", " "), text)
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{source}{line}: not valid YAML ({error.problem}). Correct it: indent with spaces, "
            "and put text that starts with * or holds a colon in single quotes."
        ) from error
    except (yaml.YAMLError, ValueError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"{source}: not valid YAML ({reason}). Give a YAML text file, or {_INIT}."
        ) from error


def apply_override(document: dict[str, Any], override: str) -> None:
    """Put `key.path=value` into the nested, unchecked content of a config."""
    key, equals, value = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {override}: write it as key.path=value.")
    *sections, last = key.strip().lower().split(".")
    parsed = _parse(value, f"--set {override}")
    for section in sections:
        present = document.get(section)
        if isinstance(present, str) and sections[:-1] == ["penalties"] and section != "penalties":
            present = dict.fromkeys(StagePenalties.model_fields, present)
        # A copy, since a YAML alias makes two sections one object.
        document[section] = dict(present) if isinstance(present, dict) else {}
        document = document[section]
    if sections == ["threshold"] and last in ("probability", "value") and parsed is not None:
        # They are alternatives, so setting one replaces the other.
        document.pop("value" if last == "probability" else "probability", None)
    document[last] = parsed


def _with_absolute_paths(config: Config, folder: Path, output: Path | None) -> Config:
    def absolute(name: str) -> Path:
        return folder / Path(name).expanduser()

    patterns = [_anchored(pattern, folder) for pattern in config.data.path]
    sites = str(absolute(config.data.sites)) if config.data.sites else None
    data = config.data.model_copy(update={"path": patterns, "sites": sites})
    if isinstance(data.depth, str):
        data = data.model_copy(update={"depth": str(absolute(data.depth))})
    others = [str(absolute(each).resolve()) for each in config.dependence.compare]
    dependence = config.dependence.model_copy(update={"compare": others})
    results = str((output or absolute(config.output)).resolve())
    moved: dict[str, Any] = {"data": data, "dependence": dependence, "output": results}
    moved["populations"] = {
        name: each.model_copy(update={"tracks": each.tracks and str(absolute(each.tracks))})
        for name, each in config.populations.items()
    }
    if config.trend and config.trend.path:
        moved["trend"] = config.trend.model_copy(update={"path": str(absolute(config.trend.path))})
    return config.model_copy(update=moved)


def _anchored(pattern: str, folder: Path) -> str:
    """`pattern` made absolute. Brackets in the folder's own name are not part of the glob."""
    path = Path(pattern).expanduser()
    literal = folder / path
    return str(literal if literal.exists() else Path(glob.escape(str(folder))) / path)
