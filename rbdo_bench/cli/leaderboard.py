"""`rbdo-bench leaderboard`."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..plugins.specs import get_problem
from ..plugins.suites import suite as find_suite
from ..storage.records import Record
from ..studies.merge import merged
from ..studies.published import entry, read_leaderboard, suite_entry
from ..studies.study import Study
from .options import JobsOption, SchedulerOption, TierOption, check_tier, default_jobs
from .output import print_table, printable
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
    suite: Annotated[
        list[str] | None, typer.Option(help="Only this suite, as in classic; repeatable.")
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
    board, suites, entries = read_leaderboard(), [find_suite(name) for name in suite or ()], []
    stored = {s.name: [p.name for p in board.parts.values() if p.suite == s.name] for s in suites}
    names = [*(part or ()), *(name for each in stored.values() for name in each)]
    parts = board.chosen(names) if names or not suites else []
    unplayed = [each for each in suites if not stored[each.name]]
    if method:
        if out is None:
            raise InputError("say where your runs are to be stored, with --out DIR")
        where = {"jobs": jobs, "scheduler": scheduler}
        entries = [entry(p, method, out, seeds, **where) for p in parts]
        entries += [suite_entry(each, method, out, seeds, **where) for each in unplayed]
    elif unplayed:
        raise InputError(
            f"no runs are stored for the suite {unplayed[0].name!r}: "
            "rank methods on it with -m METHOD --out DIR"
        )
    own: list[Record] = []
    for keys in entries:
        if (made := played({"jobs": default_jobs()} | keys, keys["out"].name)) is None:
            return INTERRUPTED
        own += made._records
    study = merged([*(p.folder for p in parts), *(keys["out"] for keys in entries)])
    _print_ranking(study, tier, {record["method"] for record in own})
    for each in suites:
        ranked = len({get_problem(member).name for member in each} & set(study.runs["problem"]))
        if ranked < len(each):
            print(
                printable(
                    f"The stored runs cover {ranked} of the {len(each)} problems of {each.name}."
                )
            )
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
