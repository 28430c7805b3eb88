"""From the paths and patterns of the settings to files that exist."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from evx_hpc.errors import InputError, suggestion

STORE_MARKS = (".zgroup", ".zarray", "zarr.json")  # one of which is at the top of a Zarr store


def find_files(patterns: Sequence[str]) -> list[Path]:
    """Every file or store meant, once, in the order given; within a pattern, 2 comes before 10."""
    files: dict[Path, Path] = {}
    for pattern in patterns:
        for path in _matches(pattern):
            files.setdefault(path.resolve(), path)
    return list(files.values())


def sites_file(name: str) -> Path:
    if not Path(name).is_file():
        raise InputError(f"{name}: no such file. Check data.sites.")
    return Path(name)


def depth_file(name: str) -> Path:
    if not _is_input(Path(name)):
        raise InputError(
            f"{name}: no such file. Set data.depth to a bathymetry file, or to metres."
        )
    return Path(name)


def is_store(path: Path) -> bool:
    """Whether this is a Zarr folder, which counts as one file."""
    return path.is_dir() and any((path / mark).is_file() for mark in STORE_MARKS)


def first_bytes(path: Path, count: int = 8) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check it.") from error


def _matches(pattern: str) -> list[Path]:
    path = Path(pattern)
    if _is_input(path):
        return [path]
    if path.is_dir():
        raise InputError(f"{path} is a folder. Set data.path to its files, as in {path / '*.nc'}.")
    # A folder that exists is meant literally, even with brackets in its name.
    folder = next((parent for parent in path.parents if parent.is_dir()), Path())
    found = glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    files = [folder / name for name in sorted(found, key=_natural) if _is_input(folder / name)]
    if files:
        stores = set(filter(Path.is_dir, files))  # a pattern with ** also matches their chunks
        return [file for file in files if not stores or stores.isdisjoint(file.parents)]
    hint = suggestion(path.name, [other.name for other in folder.glob("*")])
    hint = f" {hint}" if hint.startswith("Did") and folder == path.parent else ""
    raise InputError(f"{pattern}: no such file. Check data.path.{hint}")


def _is_input(path: Path) -> bool:
    return path.is_file() or is_store(path)


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
