"""Small JSON files, each of which holds one dataclass or pydantic model."""

import json
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter

from evx_hpc.store.atomic import write_bytes
from evx_hpc.store.provenance import FORMAT_VERSION, NewerFormatError, check_version

Record = TypeVar("Record")


def write_record(path: Path, record: object) -> None:
    """The names in the file are those of the record's fields, or their aliases."""
    adapter = TypeAdapter(type(record))
    fields = adapter.dump_python(record, mode="json", by_alias=True, exclude_none=True)
    write_bytes(path, json.dumps({"format_version": FORMAT_VERSION, **fields}).encode() + b"\n")


def read_record(path: Path, kind: type[Record]) -> Record | None:
    """None if the file is absent, unreadable or damaged."""
    try:
        fields = json.loads(path.read_bytes())
        check_version(fields["format_version"], path)
        return TypeAdapter(kind).validate_python(fields)
    except NewerFormatError:
        raise
    except (OSError, ValueError, LookupError, TypeError):
        return None
