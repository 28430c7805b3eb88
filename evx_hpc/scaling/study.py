"""The folder of measurements of one analysis on one machine."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from evx_hpc.cluster.scripts import program_words
from evx_hpc.config import Config
from evx_hpc.errors import InputError
from evx_hpc.marginal.covariates.binning import check_settings_alone
from evx_hpc.pipeline.folder import Folder
from evx_hpc.pipeline.inputs import input_fingerprint
from evx_hpc.scaling.runs import WEAK, Measurement, Run, StudyPlan
from evx_hpc.store.provenance import digest
from evx_hpc.store.records import read_record
from evx_hpc.version import __version__

# The data count through their fingerprint.
UNTIMED = {"data", "dependence", "output", "report", "slurm", "stability"}


@dataclass(frozen=True)
class Study:
    """The runs read this from its `file`, so that editing the config changes none of them."""

    config: Config
    key: str  # of everything that a time depends on
    on_slurm: bool

    @classmethod
    def of(cls, config: Config, machine: object, on_slurm: bool) -> Self:
        """`machine` tells where the runs are made from anywhere else."""
        check_settings_alone("the config", config)
        Folder(Folder(Path(config.output)).scaling)  # refuses a file in the folder's place
        return cls(config, f"{_analysis_key(config)}-{digest(machine)[:8]}", on_slurm)

    @classmethod
    def load(cls, path: Path) -> Self:
        if (study := read_record(path, cls)) is None:
            raise InputError(f"{path}: is missing or damaged. Run 'evx-hpc scaling'.")
        return study

    def check_unchanged(self) -> None:
        if not self.key.startswith(_analysis_key(self.config)):
            raise InputError(
                f"{self.folder}: the data or the version of evx-hpc changed during this study. "
                "Run the same command again, which starts a new one."
            )

    @property
    def results(self) -> Path:
        return Path(self.config.output)

    @property
    def lock(self) -> Path:
        return Folder(self.results).scaling / ".lock"

    @property
    def folder(self) -> Path:
        return Folder(self.results).scaling / self.key

    @property
    def file(self) -> Path:
        return self.folder / "study.json"

    @property
    def fit(self) -> Path:
        """The results folder whose model the weak runs resample."""
        return self.folder / "fit"

    def path(self, run: Run, suffix: str) -> Path:
        """The run's measurement (json), its output (log), or its results folder (scratch)."""
        return self.folder / f"{run.name}.{suffix}"

    def measurement(self, run: Run) -> Measurement | None:
        found = read_record(self.path(run, "json"), Measurement)
        return found if found and found.key == self.key else None

    def measurements(self, plan: StudyPlan) -> dict[Run, Measurement]:
        return {run: found for run in plan.runs() if (found := self.measurement(run))}

    def missing(self, plan: StudyPlan) -> list[Run]:
        return [run for run in plan.runs() if not self.measurement(run)]

    def resamples_each(self) -> int | None:
        """The resamples for each rank of a weak run, once the first such run has chosen them."""
        paths = sorted(self.folder.glob(f"{WEAK}-*.json"))
        found = (read_record(path, Measurement) for path in paths)
        return next((each.resamples_each for each in found if each and each.key == self.key), None)

    def step_words(self, step: str) -> list[str]:
        """The command for one step. As the real one, it has the same limits and start-up."""
        return [*program_words(), "scaling", str(self.file), "--step", step]


def _analysis_key(config: Config) -> str:
    settings = config.model_dump(mode="json", exclude=UNTIMED)
    return digest(input_fingerprint(config), settings, __version__)[:12]
