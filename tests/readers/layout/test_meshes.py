import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose


@pytest.mark.parametrize("has_centres", [False, True])
def test_values_on_faces_are_placed_at_their_centres(whole, save, hindcast, has_centres):
    """A square and a triangle."""
    east, north = {"standard_name": "longitude"}, {"standard_name": "latitude"}
    links = [[1, 2, 3, 4], [2, 5, 3, -999]]
    mesh = xr.Dataset(
        {
            "mesh": ((), 0, {"cf_role": "mesh_topology", "face_node_connectivity": "links"}),
            "links": (("face", "corner"), links, {"start_index": 1, "_FillValue": -999}),
            "node_x": ("node", [0.0, 2, 2, 0, 5], east),
            "node_y": ("node", [50.0, 50, 52, 52, 51], north),
            "hs": (
                ("time", "face"),
                hindcast.hs.values[:, 1, :2],
                {"mesh": "mesh", "location": "face"},
            ),
        },
        {"time": hindcast.time},
    )
    if has_centres:
        mesh = mesh.assign(face_x=("face", [1.0, 3], east), face_y=("face", [51.0, 51], north))
    got = whole(save(mesh))
    assert_allclose(np.c_[got.series.sites.lon, got.series.sites.lat], [[1, 51], [3, 51]])
    assert_allclose(got.value, mesh.hs, rtol=1e-6)
    assert got.warnings == ()
