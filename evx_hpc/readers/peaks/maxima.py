"""Annual maxima, in a table or an array: one value a year at each site."""

from dataclasses import replace

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from evx_hpc.data.calendar import EPOCH, months_since_1970
from evx_hpc.data.peaks import SEASON_SLOTS, Peaks
from evx_hpc.data.sites import Sites, sites_of_rows
from evx_hpc.errors import InputError
from evx_hpc.readers.data_files import DataFiles
from evx_hpc.readers.formats.cells import read_numbers
from evx_hpc.readers.formats.source import Source
from evx_hpc.readers.peaks.catalogue import Catalogue, along, to_peaks
from evx_hpc.readers.variables.fields import Fields, read_positions, read_values
from evx_hpc.readers.variables.names import labels_of
from evx_hpc.readers.variables.roles import KEEP, SELECT, Roles, find_roles
from evx_hpc.readers.variables.times import read_times

YEAR_KEYS = ("year", "years", "yr", "yyyy", "water_year")


def read_maxima(files: DataFiles) -> Peaks:
    """Each year is one storm, dated 1 July. Directions and seasons are not used."""
    parts = [_fields(source, files) for source in files.with_data()]
    rows = pd.concat([_rows(part) for part in parts], ignore_index=True)
    sites, rows["location"] = Sites.single(), 0
    if "lon" in rows:
        sites, rows["location"] = sites_of_rows(rows["lon"].to_numpy(), rows["lat"].to_numpy())
    known = rows["response"].notna()
    if sites.grid is None:  # on a grid the blanks are land
        blank = int((~known).sum())
        files.messages.warn("Years with no maximum ({count}) count as not observed.", blank)
    files.messages.warn(
        "Left out maxima with no year ({count}).", int(rows["year"][known].isna().sum())
    )
    rows = rows[known & rows["year"].notna()].sort_values(["year", "location"])
    years, storm = np.unique(rows["year"].to_numpy(int), return_inverse=True)
    days = [cftime.date2num(cftime.datetime(y, 7, 1), EPOCH, "standard") for y in years.tolist()]
    carried = {r: rows[r].to_numpy(float) for r in rows if str(r).startswith((KEEP, SELECT))}
    catalogue = Catalogue(
        value=rows["response"].to_numpy(float, copy=True),
        storm=storm,
        location=rows["location"].to_numpy(),
        covariates={str(r): v for r, v in carried.items()} | {"time": np.array(days, float)[storm]},
        sites=sites,
        observed=np.ones(len(sites)),
        storm_times=None,
    )
    peaks = to_peaks(catalogue, parts, files)
    _check_one_a_year(peaks, files)
    count = np.bincount(peaks.location, minlength=len(peaks.sites))
    exposure = np.repeat(1.0 * count[:, None], SEASON_SLOTS, axis=1)
    return replace(peaks, annual=True, exposure=exposure, season=None)


def _fields(source: Source, files: DataFiles) -> Fields:
    """With the year under the role "year"."""
    data, named = files.data, files.data.variables.time
    labels = labels_of(source)
    year = next(
        (v for v in labels if (v.name.lower() == named.lower() if named else v.key in YEAR_KEYS)),
        None,
    )
    if year and not _holds_years(source, year.name):
        year = None
    if year:  # it is no time in the usual sense, and no candidate for the response
        years = xr.Variable(year.dims, read_numbers(source, year.name).astype(float))
        source = replace(source, dataset=source.dataset.drop_vars(year.name))
        data = data.model_copy(
            update={"variables": data.variables.model_copy(update={"time": None})}
        )
    roles = find_roles(source, data, files.messages)
    if not year:
        years = _years_of_dates(source, roles, files)
    used = {r: v for r, v in roles.items() if r not in ("direction", "season", "storm")}
    fields = read_values(source, used, data, files.messages)
    fields.arrays |= read_positions(source, roles) | {"year": years}
    return fields


def _holds_years(source: Source, name: str) -> bool:
    values = pd.to_numeric(source.load(name).ravel(), errors="coerce")
    values = values[~np.isnan(values)]
    return bool(values.size and ((values >= 1) & (values <= 9999) & (values % 1 == 0)).all())


def _years_of_dates(source: Source, roles: Roles, files: DataFiles) -> xr.Variable:
    if not (times := read_times(source, roles.get("time"), files.data, files.messages)):
        raise InputError(
            f"{source.name}: annual maxima need their years. Add a column 'year' of whole numbers, "
            "or name it, or a column of dates, in data.variables.time."
        )
    months = months_since_1970(times.days.values, times.calendar)
    return xr.Variable(times.days.dims, 1970 + np.floor(months / 12 + 1e-9))


def _rows(part: Fields) -> pd.DataFrame:
    dims = part.arrays["response"].dims
    return pd.DataFrame({role: along(part, role, dims).ravel() for role in part.arrays})


def _check_one_a_year(peaks: Peaks, files: DataFiles) -> None:
    repeats = np.flatnonzero((np.diff(peaks.storm) == 0) & (np.diff(peaks.location) == 0))
    if repeats.size and peaks.time is not None:
        first, place = repeats[0], peaks.location[repeats[0]]
        year = cftime.num2date(peaks.time[first], EPOCH, "standard").year
        where = f" at lon {peaks.sites.lon[place]:g}, lat {peaks.sites.lat[place]:g}"
        raise InputError(
            f"{files.name}: {year} has more than one value{where * (len(peaks.sites) > 1)} "
            f"({peaks.value[first]:g} and {peaks.value[first + 1]:g}), but data.kind is maxima. "
            "Keep each year's largest, or set data.kind to peaks or series. If the years run from "
            "summer to summer, give them in a column 'year'."
        )
