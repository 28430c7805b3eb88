"""The `compare` command."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from evx_hpc.cli.commands.options import Latitude, Longitude, Periods, refuse_configs
from evx_hpc.errors import InputError

PAGE = Path("compare.html")


class CompareFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"


def compare(
    context: typer.Context,
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULTS", help="Results folders, or model files.")
    ],
    *,
    lon: Longitude = None,
    lat: Latitude = None,
    period: Periods = None,
    page: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = PAGE,
    format_: Annotated[
        CompareFormat, typer.Option("--format", help="What to print.")
    ] = CompareFormat.TABLE,
) -> None:
    """Set several models side by side.

    Print their return levels, intervals and held-out scores, and write a page. Each is labelled by
    its folder, and differences are from the first. With no position, the table of a basin gives
    medians over its locations.
    """
    refuse_configs(*results)
    if page.suffix.lower() not in (".html", ".htm") or page.is_dir():
        raise InputError(f"{page}: --page takes the name of a page. End it in .html.")
    from evx_hpc.cli.display.layout import laid_out, section, titled, warning_sections
    from evx_hpc.comparison.models import open_models
    from evx_hpc.comparison.page import write_page
    from evx_hpc.comparison.tables import Comparison, all_tables, write_csv
    from evx_hpc.design.places import given_position
    from evx_hpc.design.request import periods_of

    position, mapper = given_position(lon, lat), context.obj.map
    comparison = Comparison.of(open_models(results, periods_of(period), mapper), position, mapper)
    write_page(page, comparison)
    if format_ is CompareFormat.CSV:
        write_csv(comparison, sys.stdout)
        for warning in comparison.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        return
    lines = section("Models", [f"{each.label}. {each.description}" for each in comparison.entries])
    for table in all_tables(comparison):
        lines += ["", *laid_out(table)]
    print(*lines, "", *warning_sections(comparison.warnings), titled("Page", str(page)), sep="\n")
