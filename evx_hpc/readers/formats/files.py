"""From paths and patterns to files, and from a file to its bytes."""

import glob
import gzip
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

from evx_hpc.errors import InputError, suggestion

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"  # how such files start


def find_files(patterns: Sequence[str]) -> list[Path]:
    """Every file meant, once, in the order given; within a pattern, 2 comes before 10."""
    files: dict[Path, Path] = {}
    for pattern in patterns:
        for path in _matches(pattern):
            files.setdefault(path.resolve(), path)
    return list(files.values())


def sites_file(name: str) -> Path:
    if not Path(name).is_file():
        raise InputError(f"{name}: no such file. Check data.sites.")
    return Path(name)


def short_names(files: Sequence[Path]) -> list[str]:
    """File names, or whole paths where the names alone would not tell them apart."""
    names = [path.name for path in files]
    return names if len(set(names)) == len(names) else [str(path) for path in files]


def first_bytes(path: Path, count: int = 8) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check it.") from error


def unpacked_bytes(path: Path) -> bytes:
    """The content of a plain, gzipped or zipped file, whatever its extension."""
    start = first_bytes(path)
    try:
        if start.startswith(GZIP):
            return gzip.decompress(path.read_bytes())
        return _only_member(path) if start.startswith(ZIP) else path.read_bytes()
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: cannot be unpacked ({error}). If it is truncated or corrupt, copy or "
            "download it again."
        ) from error


def _only_member(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise InputError(f"{path}: workbooks are not read. Save the sheet as CSV.")
        if len(names) != 1:
            raise InputError(
                f"{path}: the archive holds {len(names)} files, not one. Unpack it and give the "
                "files in data.path."
            )
        return archive.read(names[0])


def _matches(pattern: str) -> list[Path]:
    path = Path(pattern)
    if path.is_file():
        return [path]
    if path.is_dir():
        raise InputError(f"{path} is a folder. Set data.path to its files, as in {path / '*.nc'}.")
    # A folder that exists is meant literally, even with brackets in its name.
    folder = next((parent for parent in path.parents if parent.is_dir()), Path())
    found = glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    files = [folder / name for name in sorted(found, key=_natural) if (folder / name).is_file()]
    if files:
        return files
    hint = suggestion(path.name, [other.name for other in folder.glob("*")])
    hint = f" {hint}" if hint.startswith("Did") and folder == path.parent else ""
    raise InputError(f"{pattern}: no such file. Check data.path.{hint}")


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
