"""The tables of the calibration study. A sample's locations share their luck, so it counts once."""

import numpy as np

from evx_hpc.marginal.quality import Quality

from .measuring import print_table

TEN, HUNDRED, THOUSAND, TEN_THOUSAND = range(4)
SECTORS, MONTHS = slice(1, 9), slice(9, None)
GROSS = 0.3


def show(results):
    for name, samples in results.items():
        if failed := sum(sample is None for sample in samples):
            print(f"{name}: {failed} fits failed and gave no values.")
    results = {name: [each for each in samples if each] for name, samples in results.items()}
    print("Figures are in % of the true level, or are ratios; ± is one standard error.")
    for row in (errors, against_plain_fits, sectors_and_months, coverage, flags):
        print(f"\n{row.__doc__}\n")
        rows = {name: row(samples) for name, samples in results.items()}
        print_table(
            ("sea", *next(iter(rows.values()))), [(n, *r.values()) for n, r in rows.items()]
        )


def errors(samples):
    """Omnidirectional error."""
    bias = 100 * np.array([np.mean(each["level"] - 1, axis=0) for each in samples])
    square = 1e4 * _squares(samples, "level")[:, HUNDRED]
    rmse = np.sqrt(square.mean())
    return {
        "samples": str(len(samples)),
        "bias, 100 years": with_error(bias[:, HUNDRED], "+"),
        "1,000": with_error(bias[:, THOUSAND], "+"),
        "10,000": with_error(bias[:, TEN_THOUSAND], "+"),
        "RMSE, 100 years": f"{rmse:.1f} ± {standard_error(square) / (2 * rmse):.1f}",
        "site by site": f"{100 * np.sqrt(_squares(samples, 'plain')[:, HUNDRED].mean()):.1f}",
    }


def against_plain_fits(samples):
    """Omnidirectional RMSE over that of site-by-site fits."""
    ours, plain, others = (_squares(samples, name) for name in ("level", "plain", "by threshold"))
    named = {"10 years": TEN, "100": HUNDRED, "1,000": THOUSAND}
    row = {name: _ratio(ours[:, period], plain[:, period]) for name, period in named.items()}
    return row | {
        "100, best threshold": _ratio(ours[:, HUNDRED], others[:, others.mean(0).argmin()])
    }


def sectors_and_months(samples):
    """Well-filled sectors and months: RMSE over that of a fit to each, and 100-year coverage."""
    row = {}
    for name, sets in (("sectors", SECTORS), ("months", MONTHS)):
        sums, covered = [], []
        for each in samples:
            filled = np.isfinite(each["set plain"][:, sets, HUNDRED]) & each["spread"][:, None]
            both = [each[kind][:, sets][filled] for kind in ("set level", "set plain")]
            sums.append([np.nansum((levels - 1) ** 2, axis=0) for levels in both])
            covered += [_covers(each["limits"][:, sets, HUNDRED][filled])] if filled.any() else []
        ours, plain = np.swapaxes(sums, 0, 1)
        for label, period in (("10", TEN), ("100", HUNDRED)):
            row[f"{name}, {label}"] = _ratio(ours[:, period], plain[:, period]) if covered else "-"
        row[f"{name}, coverage"] = with_error(covered) if covered else "-"
    return row


def coverage(samples):
    """Omnidirectional 95% intervals. Sheltered places are the fifth with the lowest levels."""
    row = {}
    for label, period in (("100 years", HUNDRED), ("10,000", TEN_THOUSAND)):
        spread, sheltered = (
            [each["limits"][each[where], 0, period] for each in samples]
            for where in ("spread", "sheltered")
        )
        row[f"coverage, {label}"] = with_error([_covers(each) for each in spread])
        row[f"sheltered, {label}"] = f"{np.mean([_covers(each) for each in sheltered]):.0f}"
        row[f"truth above, {label}"] = f"{100 * np.mean(np.concatenate(spread)[:, 1] < 1):.1f}"
        row[f"width, {label}"] = f"{100 * np.median(np.diff(np.concatenate(spread))):.0f}"
    return row


def flags(samples):
    """Shares of the locations. Too wide an interval is counted where intervals were made."""
    quality, level = (np.concatenate([each[k] for each in samples]) for k in ("quality", "level"))
    judged = np.concatenate([each["quality with intervals"][each["spread"]] for each in samples])
    wrong = abs(level[:, HUNDRED] - 1) > GROSS
    deepest = max(each["of depth"] for each in samples)
    return {
        "flagged by the fit": f"{100 * np.mean(quality != 0):.1f}",
        "interval too wide": f"{100 * np.mean(judged & Quality.WIDE_INTERVAL != 0):.1f}",
        "30% wrong, not flagged by the fit": f"{100 * np.mean(wrong & (quality == 0)):.2f}",
        "highest level over depth": "-" if np.isnan(deepest) else f"{deepest:.2f}",
    }


def standard_error(values):
    return np.std(values, ddof=1) / np.sqrt(len(values))


def with_error(values, sign=""):
    return f"{np.mean(values):{sign}.1f} ± {standard_error(values):.1f}"


def _squares(samples, name):
    return np.array([np.mean((each[name] - 1) ** 2, axis=0) for each in samples])


def _ratio(ours, theirs):
    """Of two root mean squares, from each sample's squared errors."""
    ratio = np.sqrt(ours.mean() / theirs.mean())
    error = ratio / 2 * standard_error(ours / ours.mean() - theirs / theirs.mean())
    return f"{ratio:.2f} ± {error:.2f}"


def _covers(limits):
    return 100 * np.mean((limits[:, 0] <= 1) & (limits[:, 1] >= 1))
