"""Whether readings that screening doubts, but kept, decide the levels."""

from functools import partial

import numpy as np

from evx_hpc.data.findings import DOUBTED, Fault
from evx_hpc.data.peaks import Peaks
from evx_hpc.diagnostics.verdict import State, Verdict, place
from evx_hpc.text import counted

verdict = partial(Verdict, "data", "Doubtful readings")

_DOUBTS = {
    Fault.POSSIBLE_SPIKE: "possible spikes",
    Fault.CLIPPING: "clipped storms",
    Fault.OVERFLOW: "jumps as from overflowed packing",
    Fault.STEP: "a step in level or units",
}


def check_readings(peaks: Peaks, screen: bool) -> Verdict:
    """It needs attention wherever a level has the flag `doubtful_data`."""
    if peaks.time_step is None:
        return verdict(
            State.UNCHECKED,
            "Only a time series is screened, and these data are peaks.",
            "Look up the largest peaks in the record that they came from.",
        )
    if not (screen or peaks.screening):
        return verdict(
            State.UNCHECKED, "The series was not screened.", "Set 'data.screen' to true."
        )
    if not peaks.screening or not peaks.screening.findings.are(*DOUBTED).any():
        return verdict(State.PASSED, "Screening doubts none of the readings that were kept.")
    doubts = peaks.screening.findings.at(peaks.screening.findings.are(*DOUBTED))
    flagged = peaks.screening.flagged[peaks.years[peaks.screening.flagged] > 0]
    if not flagged.size:
        return verdict(
            State.NOTE,
            f"Screening kept {counted(doubts.fault.size, 'doubtful passage')}, none of them among "
            "the largest peaks.",
            "Look them up in the data, by the dates in the warnings.",
        )
    deciding = doubts.at(np.isin(doubts.location, flagged))
    kinds = " and ".join(words for fault, words in _DOUBTS.items() if deciding.are(fault).any())
    where = place(peaks.sites, flagged[:1])
    if flagged.size > 1:
        where = f" at {flagged.size:,} locations, one of them{where}"
    return verdict(
        State.ATTENTION,
        f"The levels rest on doubtful readings{where}: screening found {kinds}.",
        "Look them up in the data, by the dates in the warnings. Correct them, or leave them out "
        "with 'data.period' or 'data.valid_range'. Clipped storms need another record.",
    )
