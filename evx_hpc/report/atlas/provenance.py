"""Where the numbers came from."""

import numpy as np

from evx_hpc.marginal.description import covariates_in_words, form_in_words, threshold_in_words
from evx_hpc.report.evidence import Evidence


def facts(evidence: Evidence) -> list[tuple[str, str]]:
    model, about = evidence.model, evidence.values.attrs
    peaks = model.peaks
    units = peaks.response.units or "units not given"
    return [
        ("Data", peaks.source),
        ("Variable", f"{peaks.response.name}: {peaks.response.long_name} ({units})"),
        ("Record", record(evidence)),
        ("Covariates", covariates_in_words(model.domain)),
        *(("Form", sentence) for sentence in form_in_words(model)),
        ("Threshold", threshold_in_words(model, evidence.config.threshold.value)),
        ("Bias correction", about["bias_correction"]),
        ("Dissipation", about["dissipation"]),
    ]


def record(evidence: Evidence) -> str:
    peaks, observed = evidence.model.peaks, evidence.model.observed
    years = peaks.years[observed]
    length = " to ".join(
        dict.fromkeys(f"{end:.4g}" for end in np.round([min(years), max(years)], 1))
    )
    where = f"{observed.size:,} locations" if observed.size > 1 else "one site"
    return f"{peaks.storms:,} storms at {where} in {length} years"
