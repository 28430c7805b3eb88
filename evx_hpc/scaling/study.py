"""The folder of measurements of one analysis on one machine."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter

from evx_hpc.cluster.scripts import program_words
from evx_hpc.config import Config
from evx_hpc.errors import InputError
from evx_hpc.marginal.covariates.binning import check_settings_alone
from evx_hpc.pipeline.folder import Folder
from evx_hpc.pipeline.inputs import input_fingerprint
from evx_hpc.pipeline.restart.request import read_record, write_record
from evx_hpc.scaling.runs import WEAK, Measurement, Run, StudyPlan
from evx_hpc.store.provenance import digest
from evx_hpc.version import __version__

# The data count through their fingerprint.
UNTIMED = {"data", "dependence", "output", "report", "slurm", "stability"}
# The names in the file of a measurement.
RUN_KEYS = ("key", "launched", "began", "finished", "ended", "processor", "cpu_seconds")
TABLE_KEYS = ("label", "began", "ended", "seconds", "ranks", "farmed")
NODE_KEYS = ("host", "ranks", "cores")


@dataclass(frozen=True)
class Study:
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
        study = read_record(
            path,
            lambda kept: cls(Config.model_validate(kept["config"]), kept["key"], kept["on_slurm"]),
        )
        if study is None:
            raise InputError(f"{path}: is missing or damaged. Run 'evx-hpc scaling'.")
        return study

    def save(self) -> None:
        """The runs read this copy, so that editing the config meanwhile changes none of them."""
        config = self.config.model_dump(mode="json", exclude_defaults=True)
        write_record(self.file, {"config": config, "key": self.key, "on_slurm": self.on_slurm})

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

    def scratch(self, run: Run) -> Path:
        return self.folder / f"{run.name}.scratch"

    def record(self, run: Run) -> Path:
        return self.folder / f"{run.name}.json"

    def log(self, run: Run) -> Path:
        return self.folder / f"{run.name}.log"

    def measurement(self, run: Run) -> Measurement | None:
        found = read_measurement(self.record(run))
        return found if found and found.key == self.key else None

    def measurements(self, plan: StudyPlan) -> dict[Run, Measurement]:
        return {run: found for run in plan.runs() if (found := self.measurement(run))}

    def missing(self, plan: StudyPlan) -> list[Run]:
        return [run for run in plan.runs() if not self.measurement(run)]

    def resamples_each(self) -> int | None:
        """The resamples for each rank of a weak run, once the first such run has chosen them."""
        found = map(read_measurement, sorted(self.folder.glob(f"{WEAK}-*.json")))
        return next((each.resamples_each for each in found if each and each.key == self.key), None)

    def step_words(self, step: str) -> list[str]:
        """The command for one step. As the real one, it has the same limits and start-up."""
        return [*program_words(), "scaling", str(self.file), "--step", step]


def write_measurement(path: Path, measurement: Measurement) -> None:
    def named(item: object, keys: tuple[str, ...]) -> dict[str, Any]:
        return {key: getattr(item, key) for key in keys}

    fields = named(measurement, RUN_KEYS)
    fields["tables"] = [named(table, TABLE_KEYS) for table in measurement.tables]
    fields["nodes"] = [named(node, NODE_KEYS) for node in measurement.nodes]
    write_record(path, fields | {"quantum": measurement.resamples_each})


def read_measurement(path: Path) -> Measurement | None:
    """None if the file is absent or damaged."""
    build = TypeAdapter(Measurement).validate_python
    return read_record(path, lambda kept: build(kept | {"resamples_each": kept["quantum"]}))


def _analysis_key(config: Config) -> str:
    settings = config.model_dump(mode="json", exclude=UNTIMED)
    return digest(input_fingerprint(config), settings, __version__)[:12]
