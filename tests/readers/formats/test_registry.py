import numpy as np
import xarray as xr

from evx_hpc.readers.formats import registry
from evx_hpc.readers.formats.source import Source


def test_a_new_format_needs_only_a_row_in_the_registry(monkeypatch, tmp_path, read):
    def open_array(path, start, name, messages):
        return Source(name, xr.Dataset({"hs": ("storm", np.load(path))}))

    added = registry.FileFormat(lambda path, start: start.startswith(b"\x93NUMPY"), open_array)
    monkeypatch.setattr(registry, "FORMATS", (added, *registry.FORMATS))
    np.save(tmp_path / "peaks.npy", [3.0, 5.5, 4.0])
    assert read(tmp_path / "peaks.npy").value.tolist() == [3.0, 5.5, 4.0]
