"""The results folder: its files, and whether each is up to date."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from evx_hpc.errors import InputError
from evx_hpc.store.atomic import leftovers
from evx_hpc.store.provenance import provenance_of


@dataclass(frozen=True)
class Folder:
    path: Path

    def __post_init__(self) -> None:
        nearest = next(place for place in (self.path, *self.path.parents) if place.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest}: is a file, so results cannot go in it. Change 'output'.")

    def check_apart_from(self, inputs: Iterable[Path]) -> None:
        """Refuse data that a result would overwrite."""
        existing = [result for result in self.results if result.exists()]
        for path in inputs:
            if any(path.samefile(result) for result in existing):
                raise InputError(
                    f"{path}: is named by 'data.path', but a result would overwrite it. Change "
                    "'output' to a folder of its own."
                )

    def sweep(self) -> None:
        """Remove what killed runs left half written. Only the holder of the lock may."""
        for result in (*self.results, self.new_peaks, self.request, self.report):
            remove(leftovers(self.path, result.name))

    @property
    def results(self) -> tuple[Path, ...]:
        return self.peaks, self.model, self.parameters, self.return_values, self.stability

    @property
    def peaks(self) -> Path:
        return self.path / "peaks.nc"

    @property
    def new_peaks(self) -> Path:
        """Where peaks wait until their fit succeeds, so that a failure replaces no result."""
        return self.path / ".peaks.new.nc"

    @property
    def model(self) -> Path:
        return self.path / "model.h5"

    @property
    def parameters(self) -> Path:
        return self.path / "parameters.nc"

    @property
    def return_values(self) -> Path:
        return self.path / "return_values.nc"

    @property
    def stability(self) -> Path:
        return self.path / "stability.nc"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def figures(self) -> Path:
        return self.path / "figures"

    @property
    def dependence(self) -> Path:
        return self.path / "dependence.nc"

    @property
    def dependence_page(self) -> Path:
        return self.path / "dependence.html"

    @property
    def pieces(self) -> Path:
        """The folder of resamples that are not yet merged."""
        return self.path / "bootstrap"

    @property
    def journals(self) -> Path:
        """The folder of tasks that are finished, in stages that are not."""
        return self.path / ".journal"

    @property
    def lock(self) -> Path:
        return self.path / ".lock"

    @property
    def request(self) -> Path:
        return self.path / ".request.json"

    @property
    def slurm(self) -> Path:
        return self.path / "slurm"

    @property
    def jobs(self) -> Path:
        return self.slurm / "jobs.json"

    @property
    def scaling(self) -> Path:
        return self.path / "scaling"


def is_current(path: Path, key: str) -> bool:
    provenance = provenance_of(path)
    return provenance is not None and provenance.key == key


def remove(paths: Iterable[Path]) -> None:
    """For files that are no longer needed, and do no harm if they cannot be removed."""
    for path in list(paths):
        with suppress(OSError):
            path.unlink()
