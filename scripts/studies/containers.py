"""The peaks of era5-portugal saved again as GRIB, Zarr and a zip, and the time to pick them."""

import os
import tempfile
import warnings
import zipfile
from pathlib import Path

import eccodes
import xarray as xr

from .measuring import SHARED, evx_hpc, hardware, print_table

PARAMETERS = {"swh": 140229, "mwd": 140230, "mwp": 140232, "pp1d": 140231}
HEADER = ("format", "MB", "CPU seconds", "multiple of netCDF", "peaks")
HEADER += ("at the same times", "largest difference (m)")


def add_options(parser):
    parser.add_argument("--years", type=int, default=32)
    parser.add_argument("--repeats", type=int, default=3, help="the least time is reported")
    parser.add_argument("--scratch", help="a folder with room for 400 MB")


def main(options):
    files = sorted((SHARED / "data/era5-portugal").glob("*.nc"))[: options.years]
    print(f"{hardware()}; {len(files)} years; least of {options.repeats}\n")
    with tempfile.TemporaryDirectory(dir=options.scratch) as scratch:
        inputs = {"netCDF": files} | saved_again(files, Path(scratch))
        print_table(HEADER, rows(inputs, Path(scratch), options.repeats))


def rows(inputs, folder, repeats):
    first = None
    for name, paths in inputs.items():
        config, seconds = folder / "evx.yaml", []
        config.write_text(f"data: {{path: {[str(path) for path in paths]}}}\n")
        for repeat in range(repeats):
            output, before = folder / f"{name} {repeat}", sum(os.times()[2:4])
            evx_hpc("peaks", config, "--output", output)
            seconds.append(sum(os.times()[2:4]) - before)
        peaks = xr.load_dataset(output / "peaks.nc", decode_timedelta=False)
        heights = peaks["hs"].to_series().set_axis([peaks.location_index.values, peaks.time.values])
        reference, least = first = first or (heights, min(seconds))
        # Packing afresh can break a tie between two steps, and so move a peak.
        differences = (heights - reference).dropna().abs()
        size = sum(f.stat().st_size for path in paths for f in (path, *path.rglob("*"))) / 1e6
        yield (
            name,
            f"{size:.0f}",
            f"{min(seconds):.1f}",
            f"{min(seconds) / least:.2f}",
            f"{heights.size:,}",
            f"{differences.size:,}",
            f"{differences.max():.1g}",
        )


def saved_again(files, folder):
    """The paths of each format. Only GRIB changes the values, by packing each field afresh."""
    with zipfile.ZipFile(folder / "era5.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, file.name)
    inputs = {"zip": [folder / "era5.zip"]}
    for version in (2, 3):
        inputs[f"Zarr {version}"] = [save_zarr(files, folder / f"{version}.zarr", version)]
    for edition in (1, 2):
        paths = [folder / f"{file.stem}.grib{edition}" for file in files]
        inputs[f"GRIB {edition}"] = [
            save_grib(*one, edition) for one in zip(files, paths, strict=True)
        ]
    return inputs


def save_zarr(files, path, version):
    """One store, with a year or so in each chunk."""
    whole = xr.concat(
        [xr.load_dataset(file).astype("f4") for file in files], "time"
    ).drop_encoding()
    chunks = {name: {"chunks": (2920, *whole[name].shape[1:])} for name in whole.data_vars}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that consolidated metadata are not yet in version 3
        whole.to_zarr(path, zarr_format=version, encoding=chunks)
    return path


def save_grib(file, path, edition):
    """A message for each variable and step, of 16 bits with a bitmap, as ERA5's own are."""
    data = xr.load_dataset(file)
    lon, lat = data.longitude.values.astype(float), data.latitude.values.astype(float)
    keys = {
        "Ni": lon.size,
        "Nj": lat.size,
        "longitudeOfFirstGridPointInDegrees": lon[0],
        "longitudeOfLastGridPointInDegrees": lon[-1],
        "latitudeOfFirstGridPointInDegrees": lat[0],
        "latitudeOfLastGridPointInDegrees": lat[-1],
        "iDirectionIncrementInDegrees": lon[1] - lon[0],
        "jDirectionIncrementInDegrees": lat[0] - lat[1],
        "bitmapPresent": 1,
        "bitsPerValue": 16,
    }
    handles = {}
    for name, parameter in PARAMETERS.items():
        handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
        for key, value in ({"paramId": parameter} | keys).items():
            eccodes.codes_set(handle, key, value)
        handles[handle] = data[name].fillna(9999).values.reshape(data.time.size, -1)
    with path.open("wb") as stream:
        for step, time in enumerate(data.indexes["time"]):
            for handle, values in handles.items():
                eccodes.codes_set(handle, "dataDate", int(f"{time:%Y%m%d}"))
                eccodes.codes_set(handle, "dataTime", 100 * time.hour)
                eccodes.codes_set_values(handle, values[step])
                stream.write(eccodes.codes_get_message(handle))
    for handle in handles:
        eccodes.codes_release(handle)
    return path
