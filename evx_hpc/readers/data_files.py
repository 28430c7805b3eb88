"""The files of one input, opened in turn, and whether they hold a time series or storm peaks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from evx_hpc.config import Data
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.archives import File
from evx_hpc.readers.formats.registry import Part, open_file, parts_of
from evx_hpc.readers.formats.source import ROW, Messages, Source
from evx_hpc.readers.variables.depth_names import DepthClues, depth_clues
from evx_hpc.readers.variables.fields import read_positions
from evx_hpc.readers.variables.names import labels_of
from evx_hpc.readers.variables.roles import RoleFinder
from evx_hpc.readers.variables.times import read_times
from evx_hpc.text import counted

_LONGEST_STEP = 1.01  # days; most storms at one place are further apart than this
_FEWEST_STEPS = 4
_ENOUGH_STEPS = 50
_MOST_FILES = 24


@dataclass
class DataFile:
    name: str
    content: File | Source  # a file that is read whole replaces its path
    clues: DepthClues = field(default_factory=DepthClues)  # known once the data have been opened
    arrange: Callable[[Source, Messages], Source] | None = None  # done at each opening

    @contextmanager
    def open(self, messages: Messages) -> Iterator[Source]:
        """Refuses our own results, and ragged arrays, which as tables would pool their sites."""
        source = self.content
        if not isinstance(source, Source):
            source = open_file(source, self.name, messages)
        if not source.reopen:
            self.content = source
        with source.dataset if source.reopen else nullcontext():
            if "years_observed" in source.dataset.variables:
                raise InputError(
                    f"{self.name} is a result of evx-hpc, not an input. Set data.path to the data "
                    "that it was made from."
                )
            for name, variable in source.dataset.variables.items():
                if {"instance_dimension", "sample_dimension"} & set(variable.attrs):
                    raise InputError(
                        f"{self.name}: '{name}' indexes a ragged array, which is not read. Save "
                        "the data along time and station, or as a table with lon and lat columns."
                    )
            yield self.arrange(source, messages) if self.arrange else source


class DataFiles:
    """With the settings that they are read by, and all that has been said about them."""

    def __init__(self, contents: Sequence[Path | Source], data: Data) -> None:
        names = [content.name for content in contents]
        if len(set(names)) < len(names):
            names = [str(path) for path in contents]
        self.name, self.data, self.messages = several(names), data, Messages()
        parts: list[Part] = []
        for name, one in zip(names, contents, strict=True):
            parts += parts_of(one, name, self.messages) if isinstance(one, Path) else [(name, one)]
        self.each = [DataFile(*part) for part in parts]

    def with_data(self, most: int | None = None) -> Iterator[Source]:
        """Each of the first `most` files while it is open, except those of bathymetry alone."""
        for one in self.each[:most]:
            with one.open(self.messages) as source:
                # Now, to spare a second opening.
                one.clues = depth_clues(source, labels_of(source), self.data)
                if all(other.clues.is_alone for other in self.each):
                    raise InputError(
                        f"{self.name}: found a water depth but no wave height ('hs'). Add the wave "
                        "data to data.path, or set data.variables.response to the variable to "
                        "model."
                    )
                if not one.clues.is_alone:
                    yield source

    def hold_a_series(self) -> bool:
        """Whether there is no storm, and times at one position are typically within a day."""
        data, discarded = self.data, Messages()
        if data.kind:
            return data.kind == "series"
        seen, gaps = np.empty((3, 0)), np.empty(0)  # the time, lon and lat of each step
        for source in self.with_data(_MOST_FILES):  # a file may hold a single step
            finder = RoleFinder(source.name, labels_of(source), data, discarded)
            roles = finder.coordinates(source, "time", "lon", "lat", "storm")
            if data.variables.storm or "storm" in {*roles, *source.dataset.dims}:
                return False
            times = read_times(source, roles.get("time"), data, discarded)
            if times is None or times.days.ndim > 1:
                return False
            rows = np.zeros((3, times.days.size))
            for index, one in enumerate([times.days, *read_positions(source, roles).values()]):
                if one.dims == times.days.dims:
                    rows[index] = one.values
            seen = np.hstack([seen, rows])
            steps = np.diff(seen[:, np.lexsort(seen)])
            gaps = steps[0, (steps[0] > 0) & (steps[1:] == 0).all(axis=0)]
            if gaps.size >= _ENOUGH_STEPS:
                break
        if gaps.size < _FEWEST_STEPS:  # so few are a series only as steps of a model's time axis
            return bool(gaps.size and gaps.max() <= 0.5 and ROW not in source.dataset.dims)
        step = float(np.median(gaps))
        if _LONGEST_STEP < step < 4 and gaps.size >= _ENOUGH_STEPS:
            self.messages.warn(
                f"Read the data as storm peaks, although they are typically only {step:.2g} days "
                "apart; set data.kind to series or peaks to say which they are."
            )
        elif gaps.size >= _ENOUGH_STEPS and 4 <= step <= 31 and np.ptp(gaps) <= step / 4:
            self.messages.warn(
                "Read the data as storm peaks, although they come regularly, about every "
                f"{step:.0f} days. Snapshots and means miss the extremes, so fetch hourly to "
                "daily data; if these are peaks, set data.kind to peaks."
            )
        return step <= _LONGEST_STEP


def several(names: list[str]) -> str:
    """'a.nc and 2 more files'."""
    return names[0] + (f" and {counted(len(names) - 1, 'more file')}" if names[1:] else "")
