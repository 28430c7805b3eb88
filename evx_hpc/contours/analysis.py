"""The contours of a record by either method, each checked against the record's own storms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from evx_hpc.arrays import Ints
from evx_hpc.contours.direct import METHOD, direct_outlines
from evx_hpc.contours.record import ContourLines, JointRecord
from evx_hpc.contours.tangents import NORMALS, SEPARATION, Projections, storms_outside
from evx_hpc.errors import InputError

FAR_BEYOND = 10  # times the record's length
FEWEST_YEARS = 3  # for a band, which draws each month from the same month of other years
ENOUGH_RESAMPLES = 30
OUTER_EDGE = ", and reaches out at least to the limit by profile likelihood"
TOO_WIDE = 1.5  # times the reach of a record that is as long as the period
UNLIKELY = 1e-4  # a chance of so many storms beyond one of the many tangents


@dataclass(frozen=True)
class Check:
    """The storms of a record against a contour, which may have been fitted to another."""

    outside: Ints  # a state of each storm outside
    calms: Ints  # the same, for spells whose lead variable stays below its median
    beyond: Ints  # (directions,) storms beyond each tangent that faces high lead values
    expected: float  # beyond any one tangent

    @classmethod
    def of(
        cls, record: JointRecord, projections: Projections, outline: ContourLines, period: float
    ) -> Self:
        outside, lead = storms_outside(record, outline.line), record.values[:, record.lead]
        calm = lead[outside] < np.median(lead)
        beyond = projections.beyond_tangents(outline.line)[NORMALS[:, record.lead] > 0]
        return cls(outside[~calm], outside[calm], beyond, record.years / period)

    @property
    def failed(self) -> bool:
        most = int(self.beyond.max())
        return most > 2 * self.expected and special.pdtrc(most - 1, self.expected) < UNLIKELY


@dataclass(frozen=True)
class Contour:
    period: float
    outline: ContourLines
    check: Check


@dataclass(frozen=True)
class Contours:
    record: JointRecord
    contours: list[Contour]  # by rising period
    title: str  # of the method
    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(
        cls,
        record: JointRecord,
        periods: Sequence[float],
        *,
        iform: bool,
        resamples: int,
        seed: int,
    ) -> Self:
        if abs(np.asarray(np.corrcoef(record.values.T))[0, 1]) > 1 - 1e-6:
            raise InputError(
                f"{record.source}: '{record.name(0)}' and '{record.name(1)}' lie on one straight "
                "line, so no contour encloses them. Choose two that do not just repeat each other."
            )
        periods, projections = sorted(periods), Projections.of(record)
        warnings = list(record.warnings)
        if resamples and round(record.years) < FEWEST_YEARS:
            warnings.append(f"With under {FEWEST_YEARS} years of data there is no band.")
            resamples = 0
        elif 0 < resamples < ENOUGH_RESAMPLES:
            warnings.append(f"With under {ENOUGH_RESAMPLES} resamples the band is rough.")
        copies = record.block_copies(resamples, seed)
        if iform:
            from evx_hpc.contours.iform import iform_outlines  # virocon is slow to load

            outlines, method, doubts = iform_outlines(record, periods, copies)
            warnings += doubts
        else:
            outlines, method = direct_outlines(record, projections, periods, copies), METHOD
        contours = [
            Contour(period, outline, Check.of(record, projections, outline, period))
            for period, outline in zip(periods, outlines, strict=True)
        ]
        notes = [method]
        if outlines[0].band:
            notes.append(
                f"The 95% band is from resampling months{'' if iform else OUTER_EDGE}. It leaves "
                "out the error of the model, and any kind of storm that the record does not hold."
            )
        notes.append(
            f"Storms are over {SEPARATION:g} h apart. The expected number is for one tangent, so "
            "more fall outside the whole contour. A calm is a spell outside it with "
            f"'{record.name(record.lead)}' below its median."
        )
        warnings += _doubts(record, contours, iform)
        return cls(record, contours, "IFORM" if iform else "Direct IFORM", notes, warnings)


def _doubts(record: JointRecord, contours: list[Contour], iform: bool) -> list[str]:
    remedy = "Try --method direct-iform." if iform else "Look for outliers, or two kinds of storm."
    doubts = [
        f"The {each.period:.10g}-year contour does not fit: {each.check.beyond.max()} storms lie "
        f"beyond one tangent, where {each.check.expected:.2g} are expected. {remedy}"
        for each in contours
        if each.check.failed
    ]
    centre, top = record.values.mean(axis=0), record.values.max(axis=0)
    for each in (each for each in contours if each.period <= record.years):
        reach = each.outline.line.max(axis=0)
        doubts += [
            f"The {each.period:.10g}-year contour does not fit: it takes '{record.name(axis)}' to "
            f"{reach[axis]:.3g}, but the record only reaches {top[axis]:.3g}. {remedy}"
            for axis in np.flatnonzero(reach - centre > TOO_WIDE * (top - centre)).tolist()
        ]
    if contours[-1].period > FAR_BEYOND * record.years:
        doubts.append(
            f"{contours[-1].period:,.10g} years is over {FAR_BEYOND} times the record, so that "
            "contour rests on the form of the tails more than on the data."
        )
    return doubts
