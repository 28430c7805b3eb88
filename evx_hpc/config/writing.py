"""The commented config that `init` writes."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from evx_hpc.config.schema import Config
from evx_hpc.text import visible

COMMENT = textwrap.TextWrapper(
    100, "# ", subsequent_indent="#   ", break_long_words=False, break_on_hyphens=False
)
# The keys worth showing: an example value, and what the key is for.
Examples = dict[str, tuple[str, str]]
DATA: Examples = {
    "direction": ("from", "or to, or cartesian; by default as the file says, or else from")
}
PEAK_DATA: Examples = {"years": ("50", "the length of the record")}
SERIES_DATA: Examples = {
    "period": ("[1991, 2020]", "use only these years or dates"),
    "area": ("{lon: [-10, 5], lat: [50, 60]}", "use only these locations"),
    "calibration": ("{slope: 1.0, intercept: 0.0}", "measured = slope x hindcast + intercept"),
}
STORMS = ("{probability: 0.8, separation: 24}", "runs above this quantile, this many hours apart")
SECTIONS: Examples = {
    "covariates": ("{direction: {}, season: {}}", "by default all there are; {} for none"),
    "form": ("{local: false}", "a second opinion, from the smooth model of the paper"),
    "threshold": ("{probability: 0.7}", "or [0.5, 0.9], or {value: 4}; by default from the data"),
    "cross_validation": ("{folds: 10, penalties: 13}", "fewer are quicker"),
    "bias_correction": ("true", "false for no correction, and no prior on the shape"),
    "bootstrap": ("{resamples: 250}", "for the 95% intervals; 0 for none, which is quicker"),
    "stability": ("{probabilities: [0.5, 0.7, 0.9], resamples: 50}", "for 'evx-hpc stability'"),
    "return_values": ("{periods: [10, 100, 10000]}", "in years"),
    "seed": ("1", "decides the folds and the resamples"),
    "output": ("results", "the folder for the results"),
}


def config_text(
    settings: Mapping[str, Any], about: Sequence[str], variables: Mapping[str, Any], series: bool
) -> str:
    """`settings` as YAML, under the sentences `about`, with other keys commented out."""
    data = dict(settings["data"])
    paths = [_quoted(path) for path in data.pop("path")]
    lines = ["# Written by 'evx-hpc init'. Paths are relative to this file.", "#"]
    for sentence in about:
        lines += COMMENT.wrap(visible(sentence))
    lines += ["", "data:"]
    if len(paths) == 1:
        lines.append(f"  path: {paths[0]}")
    else:
        lines += ["  path:", *(f"    - {path}" for path in paths)]
    examples = {"variables": (_flow(variables), "as found"), **DATA}
    lines += _keys(data, examples | (SERIES_DATA if series else PEAK_DATA), "  ")
    sections = [key for key in Config.model_fields if key != "data"]
    others = {key: settings[key] for key in sections if key in settings}
    storms = {"storms": STORMS} if series else {}
    lines += ["", *_keys(others, storms | SECTIONS, "")]
    return "\n".join(lines) + "\n"


def _keys(given: Mapping[str, Any], examples: Examples, indent: str) -> list[str]:
    return [f"{indent}{key}: {_flow(value)}" for key, value in given.items()] + [
        f"{indent}# {key}: {value}  # {purpose}"
        for key, (value, purpose) in examples.items()
        if key not in given
    ]


def _flow(value: Any) -> str:
    """A value on one line. The loader leaves numbers as text, so they need no quotes."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if value is None:
        return "null"
    text = str(value)
    plain = re.fullmatch(r"-?\w[\w.-]*", text, re.ASCII) and text.lower() != "null"
    return text if plain else _quoted(text)


def _quoted(text: str) -> str:
    if text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    return '"' + visible(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'
