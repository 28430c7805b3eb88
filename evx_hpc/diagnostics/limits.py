"""Whether the return levels go beyond what the record, or the water, can support."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.data.peaks import Peaks
from evx_hpc.diagnostics.verdict import State, Verdict, amount, place
from evx_hpc.marginal.breaking import BREAKING

extrapolation = partial(Verdict, "extrapolation", "Periods against the record")
depth = partial(Verdict, "depth", "Water depth")

FAR = 4.0  # periods longer than this many records rest mostly on the form of the tail


def check_extrapolation(peaks: Peaks, periods: Sequence[float]) -> Verdict:
    years = peaks.years
    observed = np.flatnonzero(years > 0)
    shortest = observed[[np.argmin(years[observed])]]
    length = float(years[shortest[0]])
    record = f"the record of {length:,.{0 if length >= 10 else 1}f} years"
    if length < 0.9 * years.max():
        record += f"{place(peaks.sites, shortest)} (the longest has {years.max():,.0f})"
    far = [period for period in sorted(periods) if period > FAR * length]
    if not far:
        return extrapolation(State.PASSED, f"No period is more than {FAR:g} times {record}.")
    named = " and ".join(f"{period:,.0f}" for period in far)
    times = " and ".join(f"{period / length:,.0f}" for period in far)
    return extrapolation(
        State.NOTE,
        f"{named} years {'is' if len(far) == 1 else 'are'} {times} times {record}. Levels so far "
        "out rest on the assumed form of the tail, which no check of the data can confirm.",
        "Quote them with their intervals ('bootstrap.resamples'), and see how they move with the "
        "threshold, as with 'threshold.probability: [0.5, 0.9]'.",
    )


def check_depth(peaks: Peaks, periods: Sequence[float], levels: Floats) -> Verdict:
    if peaks.depth is None or not np.any(peaks.depth > 0):
        return depth(
            State.UNCHECKED,
            "The data give no water depth.",
            f"In shallow water, compare the levels with {BREAKING:g} times the depth yourself.",
        )
    if not peaks.response.is_wave_height_in_metres:
        return depth(
            State.UNCHECKED,
            f"'{peaks.response.name}' is not known to be a significant wave height in metres.",
            "If it is one, give it that long name and those units in the data.",
        )
    share = levels / np.where(peaks.depth > 0, peaks.depth, np.nan)[:, None]
    known = np.asarray(np.isfinite(share).any(axis=1))
    if not known.any():
        return depth(
            State.UNCHECKED,
            "No location has both a return level and a water depth.",
            "Check that the depths cover the sea locations, and that the fit succeeded.",
        )
    row, column = np.unravel_index(np.nanargmax(share), share.shape)
    worst = (
        f"the {periods[int(column)]:,.10g}-year level{place(peaks.sites, np.array([row]))} is "
        f"{amount(levels[row, column], peaks)} in {amount(peaks.depth[row], peaks)} of water, "
        f"or {share[row, column]:.2f} times the depth"
    )
    unknown = np.count_nonzero(np.isfinite(levels).any(axis=1) & ~known)
    rest = f" The depth is unknown at {unknown:,} of the locations." if unknown else ""
    limit = f"{BREAKING:g} times the depth, at about which waves break"
    over = share > BREAKING
    if not over.any():
        return depth(State.PASSED, f"Every level is below {limit}. At most, {worst}.{rest}")
    first = np.extract(over.any(axis=0), periods).min()
    where = f" at {over.any(axis=1).sum():,} of {known.sum():,} locations" * (len(known) > 1)
    return depth(
        State.ATTENTION,
        f"From the {first:,.10g}-year period on, levels{where} are above {limit}. At worst, "
        f"{worst}.{rest}",
        "Check the depth. Then take a deeper point ('data.area') and carry its level inshore with "
        "a wave model, or limit the level by the depth with tide and surge.",
    )
