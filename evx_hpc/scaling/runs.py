"""Which runs a study makes, and the measurement that each leaves."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from evx_hpc.errors import InputError
from evx_hpc.parallel import TaskTimes
from evx_hpc.pipeline.restart.request import read_record, write_record
from evx_hpc.scaling.study import Node
from evx_hpc.text import counted, visible

STRONG, WEAK = "strong", "weak"
PROJECTED = (2, 4, 8, 16, 32, 64, 75, 130, 256)  # 75 and 130 are those of the published study
MOST_RANKS, MOST_REPEATS = 100_000, 100


@dataclass(frozen=True)
class Measurement:
    """Moments are in seconds since 1970, as those of a `TaskTimes` are."""

    key: str  # of the study
    launched: float
    began: float  # MPI has started and the modules are loaded
    finished: float  # the work is done
    ended: float  # every process has gone
    tables: tuple[TaskTimes, ...]
    nodes: tuple[Node, ...]
    processor: str
    cpu_seconds: float  # that rank 0 used between `began` and `finished`
    quantum: int = 0  # resamples fitted by each rank of a weak run

    @property
    def seconds(self) -> float:
        """tN of a strong run, from launch to end; tN* of a weak one, its work alone."""
        return self.finished - self.began if self.quantum else self.ended - self.launched

    @property
    def crowded(self) -> Node | None:
        """A node that had more ranks than cores."""
        return next((node for node in self.nodes if node.ranks > node.cores), None)


def write_measurement(path: Path, measurement: Measurement) -> None:
    write_record(path, asdict(measurement))


def read_measurement(path: Path) -> Measurement | None:
    """None if the file is absent or damaged."""
    return read_record(path, _from_fields)


def _from_fields(fields: dict[str, Any]) -> Measurement:
    tables = tuple(
        TaskTimes(**each | {name: tuple(each[name]) for name in ("seconds", "ranks")})
        for each in fields.pop("tables")
    )
    nodes = tuple(Node(**each) for each in fields.pop("nodes"))
    return Measurement(**fields, tables=tables, nodes=nodes)


@dataclass(frozen=True)
class Run:
    kind: str  # STRONG or WEAK
    ranks: int
    repeat: int  # from 1

    @classmethod
    def named(cls, name: str) -> Self:
        kind, ranks, repeat = name.split("-")
        return cls(kind, int(ranks), int(repeat))

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.ranks}-{self.repeat}"

    def __str__(self) -> str:
        return f"{self.kind} run {self.repeat} on {counted(self.ranks, 'rank')}"


@dataclass(frozen=True)
class StudyPlan:
    ranks: tuple[int, ...]  # ascending, from 1
    repeats: int
    projected: tuple[int, ...]

    def __post_init__(self) -> None:
        if not 1 <= self.repeats <= MOST_REPEATS:
            raise InputError(f"--repeats {self.repeats}: give a number from 1 to {MOST_REPEATS}.")

    def runs(self) -> list[Run]:
        """Every rank count once before any is repeated, so that a slow spell favours none."""
        return [
            Run(kind, ranks, repeat)
            for repeat in range(1, self.repeats + 1)
            for kind in (STRONG, WEAK)
            for ranks in self.ranks
        ]

    def words(self) -> list[str]:
        """The options that ask for this plan."""
        ranks, projected = (",".join(map(str, each)) for each in (self.ranks, self.projected))
        return ["--ranks", ranks, "--repeats", str(self.repeats), "--project", projected]


def rank_counts(text: str, option: str) -> tuple[int, ...]:
    """The counts in a list such as '2,4,8', in order, and with 1 among them."""
    words = text.replace(",", " ").split()
    counts = [int(word) if word.isdecimal() and len(word) < 10 else 0 for word in words]
    if not counts or not all(1 <= count <= MOST_RANKS for count in counts):
        raise InputError(
            f"{option} '{visible(text)}': give whole numbers from 1 to {MOST_RANKS:,} with commas "
            f"between them, as in {option} 1,2,4."
        )
    return tuple(sorted({1, *counts}))


def doubling_to(most: int) -> tuple[int, ...]:
    return tuple(sorted({most, *(2**power for power in range(most.bit_length()))}))
