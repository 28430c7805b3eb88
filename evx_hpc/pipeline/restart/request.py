"""The record of the last command given for a results folder, and other small JSON records."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from evx_hpc.config import Config
from evx_hpc.errors import InputError, RunError
from evx_hpc.pipeline.folder import Folder
from evx_hpc.store.atomic import replacing
from evx_hpc.store.provenance import FORMAT_VERSION, NewerFormatError, check_version

Record = TypeVar("Record")


@dataclass(frozen=True)
class LastCommand:
    config: Config
    words: tuple[str, ...]  # that follow the command's name, with absolute paths
    error: str = ""

    @classmethod
    def of(cls, config: Config, words: Sequence[str]) -> Self:
        flags = zip(["CONFIG", *words], words, strict=False)
        paths = ("CONFIG", "--output")
        return cls(config, tuple(str(Path(w).absolute()) if f in paths else w for f, w in flags))

    @classmethod
    def last(cls, folder: Folder) -> Self | None:
        return read_record(
            folder.request,
            lambda kept: cls(
                Config.model_validate(kept["config"]), tuple(kept["words"]), kept["error"]
            ),
        )

    @property
    def arguments(self) -> tuple[Path, list[str], Path | None]:
        """The words, as `load_config` takes them."""
        pairs = list(zip(self.words[1::2], self.words[2::2], strict=True))
        output = dict(pairs).get("--output")
        overrides = [value for flag, value in pairs if flag == "--set"]
        return Path(self.words[0]), overrides, Path(output) if output else None

    def save(self, folder: Folder) -> None:
        """No result depends on this, so a folder that cannot take it is no reason to stop."""
        if self == self.last(folder):
            return
        config = self.config.model_dump(mode="json", exclude_none=True)
        fields = {"config": config, "words": self.words, "error": self.error}
        with suppress(RunError):
            write_record(folder.request, fields)


def record(config: Config, words: Sequence[str]) -> None:
    LastCommand.of(config, words).save(Folder(Path(config.output)))


@contextmanager
def recording(config: Config, words: Sequence[str]) -> Iterator[None]:
    """Record a command while it runs. If it is refused, the folder is left as it was."""
    folder = Folder(Path(config.output))
    before, request = LastCommand.last(folder), LastCommand.of(config, words)
    # A batch job has a copy of the config, but it is the original that the user knows.
    is_job = bool(words) and Path(words[0]).resolve().is_relative_to(folder.slurm)
    if before and is_job:
        request = replace(before, error="")
    request.save(folder)
    try:
        yield
    except (InputError, RunError) as error:
        if is_job or isinstance(error, RunError):
            replace(request, error=str(error)).save(folder)
        elif before:
            before.save(folder)
        else:
            with suppress(OSError):
                folder.request.unlink()
        raise


def write_record(path: Path, fields: Mapping[str, Any]) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps({"format_version": FORMAT_VERSION, **fields}) + "\n")


def read_record(path: Path, build: Callable[[dict[str, Any]], Record]) -> Record | None:
    """What `build` makes of the fields. None if the file is absent, unreadable or damaged."""
    try:
        fields = json.loads(path.read_bytes())
        check_version(fields.pop("format_version"), path)
        return build(fields)
    except NewerFormatError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None
