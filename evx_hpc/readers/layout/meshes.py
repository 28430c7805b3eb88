"""UGRID meshes that give values on their faces or edges, but positions only for their nodes."""

import numpy as np
import xarray as xr

from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import read_numbers
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.layout.slicing import with_variables
from evx_hpc.readers.variables.names import Label
from evx_hpc.readers.variables.roles import Roles


def with_centres(source: Source, response: Label, axes: Roles, messages: Messages) -> Source:
    """With lon and lat at the mean of each face's nodes, if the response lies on faces."""
    variables = dict(source.dataset.variables)
    said = variables[response.name].attrs
    mesh, location = variables.get(str(said.get("mesh"))), said.get("location")
    if mesh is None or not {"lon", "lat"} <= set(axes):
        return source
    name = str(mesh.attrs.get(f"{location}_node_connectivity"))
    if name not in variables or set(axes["lon"].dims) <= set(response.dims):
        return source
    links = variables[name]
    if links.ndim != 2 or len(dims := [dim for dim in links.dims if dim in response.dims]) != 1:
        return source
    nodes = np.moveaxis(read_numbers(source, name), links.dims.index(dims[0]), 0)
    nodes = nodes - float(links.attrs.get("start_index", 0))
    known = nodes >= 0  # a triangle among quadrilaterals has a fill for its fourth
    if not known[:, 0].all() or np.nanmax(nodes) >= variables[axes["lon"].name].size:
        raise InputError(
            f"{source.name}: '{name}' names nodes that the mesh does not have. Check its "
            "start_index."
        )
    for role in ("lon", "lat"):
        corners = read_numbers(source, axes[role].name)[np.where(known, nodes, 0).astype(int)]
        offsets = (corners - corners[:, :1] + 180) % 360 - 180
        centres = corners[:, 0] + np.mean(offsets, axis=1, where=known)
        variables[axes[role].name] = xr.Variable(dims, centres, variables[axes[role].name].attrs)
    messages.note(f"Placed each {location} of the mesh at the mean of its nodes.")
    return with_variables(source, variables)
