"""The page: the answers first, and then the evidence for them."""

import json
from collections.abc import Mapping

from evx_hpc.report.dependence.common import given_plate, trace_plate
from evx_hpc.report.dependence.conditional import conditional_plates
from evx_hpc.report.dependence.max_stable import max_stable_plates
from evx_hpc.report.dependence.tables import (
    distance_label,
    given_table,
    joint_table,
    parameter_table,
)
from evx_hpc.report.pages import render, settings_text
from evx_hpc.report.pictures import by_section, picture_of
from evx_hpc.store.dependence_file import DependenceFile
from evx_hpc.text import visible


def page(results: DependenceFile, others: Mapping[str, DependenceFile], command: str) -> str:
    """`others` are results to draw beside these, by their folders."""
    plates_of = conditional_plates if results.about["model"] == "conditional" else max_stable_plates
    alike = {visible(name): each for name, each in others.items() if _kind(each) == _kind(results)}
    answers = None
    if "answers" in results.groups:
        periods = results.groups["answers"]["period"].values.tolist()
        answers = {
            "joint": joint_table(results),
            "figure": (plate := given_plate(results), picture_of(plate)),
            "given": [given_table(results, period) for period in periods],
        }
    return render(
        "evx_hpc.report.dependence",
        "dependence.html",
        results=results,
        answers=answers,
        sections=by_section([*plates_of(results, alike), trace_plate(results)]),
        unlike=[name for name in map(visible, others) if name not in alike],
        parameters=parameter_table(results),
        command=command,
        settings=settings_text(json.loads(results.about["config"])),
    )


def _kind(results: DependenceFile) -> tuple[bool, str]:
    """Fits can share a figure if they are of one family, and measure distance alike."""
    return results.about["model"] == "conditional", distance_label(results.groups["sites"])
