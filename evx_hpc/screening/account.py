"""The findings as the user meets them: counts, warnings with dates, and flagged locations."""

from dataclasses import replace

import numpy as np

from evx_hpc.arrays import Ints
from evx_hpc.data.calendar import date_of
from evx_hpc.data.findings import DOUBTED, REMOVED, Fault, Findings, Screening
from evx_hpc.data.peaks import Peaks
from evx_hpc.data.series import Series
from evx_hpc.screening.examination import trace_of
from evx_hpc.text import counted

NAMED = 5  # findings in one warning
DECIDING_PEAKS = 10  # the largest so many, or one for each year if that is more

_IF_REAL = "If they are real, set data.screen to false."
_WORDS = {
    Fault.MISSING_CODE: "Screening took {readings} for a code that means missing: {named}. "
    + _IF_REAL,
    Fault.FLAT_RUN: "Screening removed {readings} in flat runs, as from a stuck sensor, an outage "
    "or ice: {named}. " + _IF_REAL,
    Fault.INTERPOLATED: "Screening removed {readings} on straight lines, as where an outage was "
    "interpolated: {named}. " + _IF_REAL,
    Fault.SPIKE: "Screening removed {readings} in spikes or short bursts: {named}. " + _IF_REAL,
    Fault.PLACEHOLDER_DIRECTION: "Screening took the direction of {readings} for a placeholder, "
    "and so as unknown: {named}. " + _IF_REAL,
    Fault.POSSIBLE_SPIKE: "Screening kept {readings} in possible spikes, at over twice the height "
    "of the readings around: {named}. If they are faults, blank them or set data.valid_range.",
    Fault.CLIPPING: "The series seems clipped at {highest}, which {readings} equal and none "
    "exceeds: {named}. These storms were kept, but were higher, so the return values are too low. "
    "Use a record without the cap.",
    Fault.OVERFLOW: "The series makes {jumps} across most of its range in one step, as when packed "
    "values overflow: {named}. Nothing was removed, but the tops of these storms may be lost and "
    "the return values too low. Check the file's scale_factor and add_offset, or fetch it again.",
    Fault.STEP: "The series steps to another level, as after a change of units, datum or sensor: "
    "{named}. Nothing was removed. Correct it, or set data.period to one side of the step.",
}


def with_findings(peaks: Peaks, findings: Findings, series: Series) -> Peaks:
    """`series` is the screened one, from which the peaks were picked."""
    if not findings.fault.size:
        return replace(peaks, notes=(*peaks.notes, "Screening removed nothing."))
    flagged = _flagged(peaks, findings)
    weight = np.bincount(findings.location, findings.readings)
    shown = flagged[weight[flagged].argmax()] if flagged.size else weight.argmax()
    warnings = [
        _warning(fault, findings.at(findings.are(fault)), peaks)
        for fault in Fault
        if findings.are(fault).any()
    ]
    return replace(
        peaks,
        screening=Screening(findings, flagged, trace_of(series, int(shown))),
        notes=(*peaks.notes, _counts(findings, len(peaks.sites))),
        warnings=(*peaks.warnings, *warnings),
    )


def _flagged(peaks: Peaks, findings: Findings) -> Ints:
    """A possible spike counts only if it is among its location's largest peaks."""
    flagged = set(findings.location[findings.are(Fault.CLIPPING, Fault.OVERFLOW, Fault.STEP)])
    spikes, years = findings.at(findings.are(Fault.POSSIBLE_SPIKE)), peaks.years
    highest = np.full(len(peaks.sites), -np.inf)
    np.maximum.at(highest, spikes.location, spikes.value)
    above = np.bincount(peaks.location, peaks.value > highest[peaks.location], highest.size)
    deciding = np.isfinite(highest) & (above < np.maximum(years, DECIDING_PEAKS))
    return np.array(sorted(flagged | set(np.flatnonzero(deciding))), np.int32)


def _counts(findings: Findings, sites: int) -> str:
    removed, directions = (
        int(findings.readings[findings.are(*faults)].sum())
        for faults in (REMOVED, [Fault.PLACEHOLDER_DIRECTION])
    )
    words = f"Screening removed {counted(removed, 'reading') if removed else 'no readings'}"
    if directions:
        words += f" and {counted(directions, 'direction')}"
    if doubts := int(findings.are(*DOUBTED).sum()):
        words += f", and kept {counted(doubts, 'doubtful passage')}"
    if sites > 1:
        words += f", at {counted(np.unique(findings.location).size, 'location')}"
    return words + "."


def _warning(fault: Fault, own: Findings, peaks: Peaks) -> str:
    """It names the highest findings of a fault that makes peaks, and otherwise the longest."""
    by_height = fault in (Fault.SPIKE, Fault.POSSIBLE_SPIKE, Fault.OVERFLOW)
    chosen = np.argsort(-(own.value if by_height else own.readings), kind="stable")[:NAMED]
    named = "; ".join(_named(fault, own, int(index), peaks) for index in np.sort(chosen))
    if more := own.fault.size - chosen.size:
        named += f"; and {more:,} more"
    return _WORDS[fault].format(
        readings=counted(int(own.readings.sum()), "reading"),
        jumps=counted(own.fault.size, "jump"),
        highest=f"{own.value.max():.6g} {peaks.response.units}".strip(),
        named=named,
    )


def _named(fault: Fault, own: Findings, index: int, peaks: Peaks) -> str:
    start, end = (date_of(time[index], peaks.calendar) for time in (own.start, own.end))
    value, sites, location = own.value[index], peaks.sites, own.location[index]
    words = f"on {start}" if start == end else f"from {start} to {end}"
    if fault == Fault.STEP:
        size = f"{value:.3g} times the rest" if value else "unlike the rest"
        words = f"it is {size} from about {start[:-3]} to {end[:-3]}"
    elif fault == Fault.MISSING_CODE:
        words = f"{value:.6g} {words}"
    elif fault not in (Fault.INTERPOLATED, Fault.CLIPPING):
        words = f"{value:.4g} {words}"
    if len(sites) > 1:
        words += f" at lon {sites.lon[location]:g}, lat {sites.lat[location]:g}"
    return words
