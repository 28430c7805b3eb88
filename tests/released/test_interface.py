"""What programs may be written against. A line of interface.txt is never changed or removed."""

import inspect
import re
from pathlib import Path
from typing import get_args

from pydantic import BaseModel
from typer.testing import CliRunner

import evx_hpc
from evx_hpc.cli.app import app
from evx_hpc.config import Config

PINNED = set(Path(__file__).with_name("interface.txt").read_text().splitlines())


def python_lines():
    for name in evx_hpc.__all__:
        yield from _of_object(name, getattr(evx_hpc, name))
    for name, member in inspect.getmembers(evx_hpc.Model):
        if not name.startswith("_"):
            yield from _of_object(f"Model.{name}", member)


def _of_object(name, member):
    is_error = inspect.isclass(member) and issubclass(member, Exception)
    yield f"python {name}" + (f" is a {member.__base__.__name__}" if is_error else "")
    if inspect.isfunction(member):
        parameters = [p for p in inspect.signature(member).parameters.values() if p.name != "self"]
        for place, parameter in enumerate(parameters, start=1):
            where = f" in place {place}" if parameter.kind < parameter.VAR_POSITIONAL else ""
            yield f"python {name}({parameter.replace(annotation=parameter.empty)}){where}"


def command_lines():
    """From the help, where options are indented by two spaces."""

    def help_of(*words):
        return CliRunner().invoke(app, [*words, "--help"]).stdout

    for name in ["", *re.findall(r"^  ([a-z-]+)", help_of().partition("Commands:")[2], re.M)]:
        text, command = help_of(*name.split()), f"evx-hpc {name}".strip()
        yield " ".join([command, *re.findall("CONFIG|RESULTS|DATA", text.splitlines()[0])])
        for flag, choices in re.findall(r"^  (--[a-z-]+)(?: \S*?(\w+(?:\|\w+)+))?", text, re.M):
            yield from {f"{command} {flag} {choice}".strip() for choice in choices.split("|")}


def config_lines(section=Config, above=""):
    for name, field in section.model_fields.items():
        parts = list(_parts(field.annotation))
        if inner := [
            part for part in parts if inspect.isclass(part) and issubclass(part, BaseModel)
        ]:
            yield from config_lines(inner[0], f"{above}{name}.")
            continue
        yield f"config {above}{name} " + (
            "(required)" if field.is_required() else f"= {field.default}"
        )
        yield from (f"config {above}{name} may be {part}" for part in parts if type(part) is str)


def _parts(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def present():
    return {*python_lines(), *command_lines(), *config_lines()}


def test_nothing_that_was_released_is_gone_or_changed():
    assert sorted(PINNED - present()) == []


def test_nothing_becomes_public_without_being_pinned():
    assert sorted(present() - PINNED) == []
