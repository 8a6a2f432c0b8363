"""`rbdo-bench leaderboard`."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..storage.records import Record
from ..studies.merge import merged
from ..studies.published import entry, read_leaderboard
from ..studies.study import Study
from .options import JobsOption, SchedulerOption, TierOption, check_tier, default_jobs
from .output import print_table
from .playing import INTERRUPTED, played
from .report import write_page
from .summary import warn_of_trouble

_HEADER = ("", "method", "rank", "success", "advantage", "calls/best", "solved")
_LEGEND = """\
success     runs in the {tier} tier, at the largest budget: the mean over a method's problems
advantage   points by which that exceeds the average method's, allowing for which problems each ran
calls/best  expected calls over the best method's: the geometric mean over the problems solved
solved      problems with a success at any budget, of those that the method can handle"""


def leaderboard(
    method: Annotated[
        list[str] | None,
        typer.Option("--method", "-m", help="Yours, as FILE.py::NAME[:key=value]; repeatable."),
    ] = None,
    part: Annotated[
        list[str] | None, typer.Option(help="Only this kind of problem, as in static; repeatable.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for your runs, and for report.html.")
    ] = None,
    seeds: Annotated[int | None, typer.Option(help="Run at most this many repetitions.")] = None,
    tier: TierOption = "strict",
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> int:
    """Rank the shipped methods by their stored runs, and yours by running it likewise."""
    check_tier(tier)
    parts, entries = read_leaderboard().chosen(part or ()), []
    if method:
        if out is None:
            raise InputError("say where your runs are to be stored, with --out DIR")
        entries = [entry(p, method, out, seeds, jobs=jobs, scheduler=scheduler) for p in parts]
    own: list[Record] = []
    for keys in entries:
        if (made := played({"jobs": default_jobs()} | keys, keys["out"].name)) is None:
            return INTERRUPTED
        own += made._records
    study = merged([*(p.folder for p in parts), *(keys["out"] for keys in entries)])
    _print_ranking(study, tier, {record["method"] for record in own})
    if own:
        warn_of_trouble(Study(own))
    if out is not None:
        print()
        write_page(study, out / "report.html", tier)
    return int(any(record["status"] == "error" for record in own))


def _print_ranking(study: Study, tier: str, own: Collection[str]) -> None:
    from ..studies import statistics

    board = statistics.leaderboard(study.runs, tier)
    for black_box, ranked in board.groupby("black_box"):
        if black_box:
            print("With the problems' capabilities hidden:")
        rows = [
            (
                ">" * (row["method"] in own),
                row["method"] + "*" * (row["method"] in study._developed_here),
                rank,
                f"{row['rate']:.0%}",
                f"{100 * row['advantage']:+.1f}",
                f"{row['relative_calls']:,.2f}" if row["solved"] else "-",
                f"{row['solved']}/{row['problems']}",
            )
            for rank, row in enumerate(ranked.to_dict("records"), 1)
        ]
        print_table(_HEADER, rows, left=2)
        print()
    print(_LEGEND.format(tier=tier))
    if study._developed_here:
        print("*           developed on these problems, so it may do less well on others")
