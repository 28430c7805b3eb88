"""Position as one covariate, where the locations themselves are the bins."""

from dataclasses import replace

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.peaks import Peaks
from evx_hpc.data.sites import on_plane
from evx_hpc.errors import InputError
from evx_hpc.smoothing.bases import Margin, natural_splines

LEAST_ROUGHNESS = (2 * np.pi) ** 2  # a P-spline's for one full wave, so that a lambda is like its
MOST_WINDING = 1.5  # a transect's length over the distance between its ends


def sea_of(peaks: Peaks) -> Ints:
    """The locations that were observed, whether or not they had a storm."""
    return np.flatnonzero(
        (peaks.years > 0) | (np.bincount(peaks.location, minlength=len(peaks.sites)) > 0)
    )


def spatial_margin(peaks: Peaks, form: str, coefficients: int) -> tuple[Margin, Ints]:
    """The basis, and the bin of each location. Land has no exposure, and is put in bin 0."""
    sea, cell = sea_of(peaks), np.zeros(len(peaks.sites), np.int32)
    if form == "independent":
        cell[sea] = np.arange(sea.size)
        return Margin(np.ones((1, 1)), np.zeros(1)), cell
    positions = np.nan_to_num(np.column_stack([peaks.sites.lon[sea], peaks.sites.lat[sea]]))
    distinct, which = np.unique(positions, axis=0, return_inverse=True)
    if len(distinct) == 1:
        return Margin(np.ones((1, 1)), np.zeros(1)), cell
    plane = on_plane(*distinct.T)
    order, points = _over_area(plane) if form == "thin-plate" else _along_line(plane, peaks.source)
    cell[sea] = np.argsort(order)[which.ravel()]
    margin = natural_splines(points, coefficients)
    least = margin.roughness[margin.roughness > 0].min(initial=np.inf)
    return replace(margin, roughness=margin.roughness * LEAST_ROUGHNESS / least), cell


def _over_area(plane: Floats) -> tuple[Ints, Floats]:
    """An order that keeps neighbours together, as pooling needs, and the points in that order."""
    from scipy.spatial import KDTree

    order = KDTree(plane, leafsize=1).indices
    return order, plane[order]


def _along_line(plane: Floats, source: str) -> tuple[Ints, Floats]:
    """The order of the points along a transect, and (points, 1) km from its first."""
    centred = plane - plane.mean(axis=0)
    order = np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0], kind="stable")
    along = np.append(0, np.linalg.norm(np.diff(plane[order], axis=0), axis=1).cumsum())
    direct = np.linalg.norm(plane[order[-1]] - plane[order[0]])
    if along[-1] > MOST_WINDING * direct:
        raise InputError(
            f"{source}: 'form.space' is natural-cubic, but the locations are not a transect: the "
            f"path through them is {along[-1]:,.0f} km long, and its ends are {direct:,.0f} km "
            "apart. Use thin-plate, or choose one line with 'data.area'."
        )
    return order, along[:, None]
