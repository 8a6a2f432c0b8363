"""`rbdo-bench export`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from . import sources
from .options import ByOption, CostOption, RankingTier
from .output import printable


def export(
    folders: sources.Folders = None,
    *,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .csv, .json or .tex.")],
    summary: Annotated[
        bool, typer.Option("--summary", help="Write the summary with intervals, not the runs.")
    ] = False,
    ranking: Annotated[
        bool, typer.Option("--ranking", help="Write the ranking, not the runs.")
    ] = False,
    tier: RankingTier = None,
    cost: CostOption = "calls",
    by: ByOption = None,
    leaderboard: sources.Shipped = False,
    suite: sources.Suites = None,
    part: sources.Parts = None,
    problem: sources.Problems = None,
    method: sources.Methods = None,
    budget: sources.Budgets = None,
    column: Annotated[
        sources.Names,
        typer.Option("--column", "-c", help="Only these, as in method,success*; repeatable."),
    ] = None,
) -> None:
    """Merge studies and write their runs, summary or ranking as CSV, JSON or LaTeX."""
    from ..report import export as writer

    if summary and ranking:
        raise InputError("give --summary or --ranking, not both")
    if not ranking and (tier, cost, by) != (None, "calls", None):
        raise InputError("--tier, --cost and --by need --ranking")
    writer.check_target(file)  # refuse a bad name before the studies are read
    sources.check_not_shipped(file)
    study = sources.gathered(folders, leaderboard, suite, part)
    rows = writer.export(
        sources.narrowed(study, problem, method, budget),
        file,
        summary=summary,
        ranking=ranking,
        columns=[name.strip() for names in column or () for name in names.split(",")],
        tier=tier,
        cost=cost,
        by=by,
    )
    print(printable(f"{file}: {rows:,} row{'s' * (rows != 1)}"))
