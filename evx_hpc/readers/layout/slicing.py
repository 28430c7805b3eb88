"""A source cut down to one index along some of its dimensions, without reading its values."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from evx_hpc.readers.formats.source import Reopen, Source

_Key = tuple[int | None, ...]  # for each dimension in the file: the index taken, or None for all


def at_index(source: Source, dim: Hashable, indices: Mapping[Hashable, int]) -> Source:
    """Without `dim`. `indices` has an entry for each variable that lies along it."""
    variables, keys = dict(source.dataset.variables), {}
    for name, index in indices.items():
        whole = variables[name]
        keys[name] = tuple(index if other == dim else None for other in whole.dims)
        variables[name] = part = whole.to_base_variable().isel({dim: index})
        chunks = whole.encoding.get("chunksizes") or (1, *whole.shape[1:])
        kept = tuple(n for other, n in zip(whole.dims, chunks, strict=False) if other != dim)
        part.encoding = whole.encoding | {"chunksizes": kept}
    reopen = source.reopen and partial(_reopened, source.reopen, keys)
    return replace(with_variables(source, variables), reopen=reopen)


def with_variables(source: Source, variables: Mapping[Hashable, xr.Variable]) -> Source:
    """These in place of its own. A new one must be an axis, as only those are not read again."""
    coordinates = [name for name in source.dataset.coords if name in variables]
    dataset = xr.Dataset(variables, attrs=source.dataset.attrs).set_coords(coordinates)
    return replace(source, dataset=dataset)


@dataclass(frozen=True)
class _Slice:
    variable: Any
    fixed: _Key

    def __getitem__(self, key: Any) -> Any:
        rest = iter(key if isinstance(key, tuple) else ())
        return self.variable[tuple(next(rest, slice(None)) if i is None else i for i in self.fixed)]


@dataclass(frozen=True)
class _Slices:
    variables: Mapping[Any, Any]
    keys: Mapping[Hashable, _Key]

    def __getitem__(self, name: Hashable) -> Any:
        variable = self.variables[name]
        return _Slice(variable, self.keys[name]) if name in self.keys else variable


@contextmanager
def _reopened(reopen: Reopen, keys: Mapping[Hashable, _Key]) -> Iterator[Any]:
    with reopen() as variables:
        yield _Slices(variables, keys)
