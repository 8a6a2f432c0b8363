"""`rbdo-bench leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, whole_number
from ..plugins.specs import get_problem
from ..plugins.suites import suite as find_suite
from ..storage.records import Record
from ..studies.published import entry, read_leaderboard, suite_entry, with_stored
from ..studies.selection import selected
from ..studies.study import Study
from .options import ByOption, CostOption, JobsOption, RankingTier, SchedulerOption, default_jobs
from .output import printable
from .playing import INTERRUPTED, played
from .ranking import print_ranking
from .report import write_page
from .summary import warn_of_trouble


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
    tier: RankingTier = None,
    cost: CostOption = "calls",
    by: ByOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> int:
    """Rank the shipped methods by their stored runs, and yours by running it likewise."""
    Study([]).ranking(tier, cost, by=by)  # refuse a bad name before the runs, not after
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
    study = with_stored(parts, [keys["out"] for keys in entries])
    if seeds is not None:  # everybody is then ranked on those seeds alone
        study = selected(study, most_seeds=whole_number(seeds, "seeds"))
    print_ranking(study, study.ranking(tier, cost, by=by), tier, cost, {r["method"] for r in own})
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
        write_page(study, out / "report.html", tier or "strict")
    return int(any(record["status"] == "error" for record in own))
