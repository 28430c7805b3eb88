"""Contours fitted to data set A of the contour benchmark, and tested on its retained years."""

import json

from evx_hpc.config import Data
from evx_hpc.contours.analysis import Check, Contours
from evx_hpc.contours.reading import read_record
from evx_hpc.contours.tangents import Projections
from evx_hpc.design.places import Position

from .measuring import SHARED, print_table

NAMES = ("hs", "zero-up-crossing period")
REFERENCES = {"direct_iform": False, "virocon_OMAE2020": True}  # whether each is IFORM
HEADER = ("method", "years", "largest Hs (95% band)", "reference", "difference", "storms above it")
HEADER += ("beyond one tangent", "expected", "storms outside", "over 4 m", "calms outside")


def add_options(parser):
    parser.add_argument("--resamples", type=int, default=250)


def main(options):
    fitted, retained = (
        read_record(Data(path=str(SHARED / "data/ec-benchmark" / name)), NAMES, Position())
        for name in ("A.txt", "Ar.txt")
    )
    print(
        f"Fitted to {fitted.years:.1f} years, whose Hs reaches {fitted.values[:, 0].max():.2f} m. "
        f"The counts are of {retained.years:.1f} retained years, which reach "
        f"{retained.values[:, 0].max():.2f} m.\n"
    )
    print_table(HEADER, list(rows(fitted, retained, options.resamples)))


def rows(fitted, retained, resamples):
    reference = json.loads((SHARED / "reference/design-values.json").read_text())["benchmark_a"]
    projections = Projections.of(retained)
    for name, iform in REFERENCES.items():
        found = Contours.of(fitted, (1, 20), iform=iform, resamples=resamples, seed=1)
        for contour in found.contours:
            outline = contour.outline
            check = Check.of(retained, projections, outline, contour.period)
            ours, theirs = outline.line[:, 0].max(), reference[name][str(contour.period)]
            band = ", ".join(f"{edge[:, 0].max():.2f}" for edge in outline.band or ())
            yield (
                *(found.title, str(contour.period), f"{ours:.2f} ({band})"),
                *(f"{theirs['largest_hs']:.2f}", f"{ours / theirs['largest_hs'] - 1:+.1%}"),
                str(projections.beyond_tangents(outline.line)[0]),
                *(f"{check.beyond.mean():.1f}", f"{check.expected:.2f}", str(check.outside.size)),
                *(str((retained.values[check.outside, 0] > 4).sum()), str(check.calms.size)),
            )
