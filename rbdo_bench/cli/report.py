"""`rbdo-bench report`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..studies.study import Study
from . import sources
from .options import TierOption, check_tier
from .output import printable


def report(
    folders: sources.Folders = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The page; by default report.html in the first DIR, or else here."),
    ] = None,
    tier: TierOption = "strict",
    leaderboard: sources.Shipped = False,
    suite: sources.Suites = None,
    part: sources.Parts = None,
    problem: sources.Problems = None,
    method: sources.Methods = None,
    budget: sources.Budgets = None,
) -> None:
    """Merge studies into one HTML page, with its figures as PDF and SVG."""
    check_tier(tier)
    own = (folder for folder in folders or () if not sources.is_shipped(folder))
    page = out or next(own, Path()) / "report.html"
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out must name a file that ends in .html, got {page}")
    sources.check_not_shipped(page)
    study = sources.gathered(folders, leaderboard, suite, part)
    write_page(sources.narrowed(study, problem, method, budget), page, tier)


def write_page(study: Study, page: Path, tier: str) -> None:
    from ..report.page import figure_folder, write_report

    with contextlib.redirect_stdout(sys.stderr):
        write_report(study, page, tier)
    print(printable(f"page: {page}"))
    if figure_folder(page).is_dir():
        print(printable(f"figures: {figure_folder(page)}"))
