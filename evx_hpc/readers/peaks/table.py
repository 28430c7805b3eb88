"""The peak table: one row for each peak, and which rows belong to the same storm."""

import numpy as np
import pandas as pd

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.sites import Sites, sites_of_rows
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import distinct_cells
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.peaks.catalogue import COVARIATES, Catalogue, along, carried
from evx_hpc.readers.peaks.record_length import is_long_gap
from evx_hpc.readers.variables.fields import Fields
from evx_hpc.text import counted

_QUIET_DAYS = 2.0


def table_catalogue(parts: list[Fields], messages: Messages) -> Catalogue:
    name = parts[0].about["response"].name
    rows = pd.concat([_rows(parts, file) for file in range(len(parts))], ignore_index=True)
    sites, rows["location"] = Sites.single(), 0
    if "lon" in rows:
        sites, rows["location"] = sites_of_rows(rows["lon"].to_numpy(), rows["lat"].to_numpy())
    rows["block"] = _storm_of_rows(rows, messages)
    rows = _merge_repeats(rows.sort_values(["block", "location"]), parts, messages)
    peaks = rows[rows["response"].notna()]
    listed, known = (np.bincount(r["location"], minlength=len(sites)) for r in (rows, peaks))
    if (missing := np.flatnonzero(rows["response"].isna())).size:
        messages.warn(
            f"'{name}' is blank or missing in {counted(missing.size, 'row')} (first: "
            f"{_place(rows, missing[0], parts)}); each counts as a storm of unknown size."
        )
    if "time" in rows and len(sites) > 1:
        _report_short_records(rows, sites, messages)
    return Catalogue(
        value=peaks["response"].to_numpy(float, copy=True),
        storm=peaks["block"].to_numpy(),
        location=peaks["location"].to_numpy(),
        covariates={
            role: peaks[role].to_numpy(float, copy=True) for role in carried(peaks.columns)
        },
        sites=sites,
        observed=known / np.maximum(listed, 1),
        storm_times=rows.groupby("block")["time"].min().to_numpy() if "time" in rows else None,
    )


def _rows(parts: list[Fields], file: int) -> pd.DataFrame:
    part, response = parts[file], parts[file].arrays["response"]
    rows = pd.DataFrame({role: along(part, role, response.dims) for role in part.arrays})
    rows = rows.assign(file=file, row=np.arange(response.size))
    if "storm" in rows:
        labels, codes = distinct_cells(rows["storm"].to_numpy())
        if "" in labels:
            place = _place(rows, int(np.argmax(codes == labels.index(""))), parts)
            raise InputError(
                f"{place}: the storm is blank. Label every row, or remove the storm column."
            )
        rows["storm"] = np.array(labels, dtype=object)[codes]
    return rows


def _place(rows: pd.DataFrame, index: int, parts: list[Fields]) -> str:
    part, row = parts[rows["file"].iloc[index]], rows["row"].iloc[index]
    if part.lines is None:
        return f"{part.name}, row {row}"
    return f"{part.name}, line {part.lines[row]}"


def _storm_of_rows(rows: pd.DataFrame, messages: Messages) -> Ints:
    """Storm numbers, in time order if there are times and otherwise in row order."""
    if "storm" in rows:
        storm = _by_label(rows, messages)
    elif "time" in rows:
        storm = _by_time(rows, messages)
    else:
        storm = np.arange(len(rows))
        if rows["location"].nunique() > 1:
            messages.warn(
                "With no storm or time column, each row is its own storm. Cross-validation then "
                "tests on peaks whose neighbours in the same storm it has fitted, and so overfits; "
                "add a storm column."
            )
    if "time" not in rows:
        return storm
    start = rows["time"].groupby(storm).min()
    rank: Ints = np.argsort(np.argsort(start.to_numpy(), kind="stable"))
    return rank[np.searchsorted(start.index, storm)]


def _by_label(rows: pd.DataFrame, messages: Messages) -> Ints:
    keys = ["storm"]
    if rows["file"].nunique() > 1 and _labels_restart(rows):
        keys = ["file", "storm"]
        messages.warn(
            "The files use the same storm labels for different peaks, so each file's storms were "
            "taken as further storms; check that the files do not cover the same years."
        )
    return rows.groupby(keys, sort=False).ngroup().to_numpy()


def _labels_restart(rows: pd.DataFrame) -> bool:
    """Whether most labels that recur at a location in another file mean another storm there."""
    telling = "time" if "time" in rows else "response"
    counts = rows.groupby(["storm", "location"])[["file", telling]].nunique()
    recurring = counts[counts["file"] > 1]
    return bool(2 * (recurring[telling] > 1).sum() > len(recurring))


def _by_time(rows: pd.DataFrame, messages: Messages) -> Ints:
    timed = rows["time"].notna().to_numpy()
    times, moment = np.unique(rows["time"].to_numpy()[timed].round(6), return_inverse=True)
    if rows["location"].nunique() > 1 and times.size:
        moment[:] = _blocks(times, moment, rows["location"].to_numpy()[timed])[moment]
        messages.note(
            f"Grouped the peaks into {counted(int(moment.max()) + 1, 'storm')} by their times; "
            "add a storm column to group them yourself."
        )
    storm = times.size + np.arange(len(rows))  # a row without a time is its own storm
    storm[timed] = moment
    return storm


def _blocks(times: Floats, moment: Ints, location: Ints) -> Ints:
    """The block of each distinct time.

    Time is cut at every quiet gap, and at the widest gap between two peaks of one location that
    would otherwise share a block.
    """
    gaps = np.diff(times)
    cut = gaps > _QUIET_DAYS
    order = np.lexsort((moment, location))
    first, second = moment[order][:-1], moment[order][1:]
    block = np.r_[0, np.cumsum(cut)]
    clash = (np.diff(location[order]) == 0) & (first < second) & (block[first] == block[second])
    for end, start in np.unique(np.c_[second[clash], first[clash]], axis=0):
        if not cut[start:end].any():
            cut[start + gaps[start:end].argmax()] = True
    blocks: Ints = np.r_[0, np.cumsum(cut)]
    return blocks


def _merge_repeats(rows: pd.DataFrame, parts: list[Fields], messages: Messages) -> pd.DataFrame:
    """`rows` is sorted, so the rows of one storm and location are adjacent."""
    repeats = np.flatnonzero(rows.duplicated(["block", "location"]))
    if repeats.size == 0:
        return rows
    for role in ("response", *(role for role in COVARIATES if role in rows)):
        values = rows[role].to_numpy(float)
        apart = np.abs(values[repeats] - values[repeats - 1])
        apart = np.minimum(apart, np.abs(360 - apart)) if role in ("direction", "season") else apart
        blank = np.isnan(values)
        if (differs := (apart > 1e-6) | (blank[repeats] != blank[repeats - 1])).any():
            index = repeats[np.argmax(differs)]
            one, other = _place(rows, index - 1, parts), _place(rows, index, parts)
            raise InputError(
                f"{one} and {other} are the same storm at the same location, but their "
                f"{parts[0].about[role].name if role == 'response' else role} conflicts "
                f"({values[index - 1]:g} and {values[index]:g}). Keep one peak for each storm and "
                "location, or give the two different labels in a storm column."
            )
    messages.note(f"Merged {counted(repeats.size, 'repeated row')}.")
    return rows.drop(rows.index[repeats])


def _report_short_records(rows: pd.DataFrame, sites: Sites, messages: Messages) -> None:
    """A buoy laid late would be credited with the calm of the years before it."""
    times = rows.groupby("location")["time"].agg(["min", "max", "count"])
    times = times[times["count"] > 2]
    first, last, count = times.to_numpy(dtype=float).T
    quiet_days = np.maximum(first - rows["time"].min(), rows["time"].max() - last)
    short = times.index[is_long_gap(quiet_days, (last - first) / (count - 1))]
    if len(short):
        messages.warn(
            f"At {counted(len(short), 'location')} (first: lon {sites.lon[short[0]]:g}, lat "
            f"{sites.lat[short[0]]:g}) the peaks cover only part of the record, yet all of it "
            "counts as observed, which lowers the return values there. Add rows with a blank "
            "value for the storms that were not observed."
        )
