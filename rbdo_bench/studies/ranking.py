"""The ranking: each method's mean credit over all the runs that were due from it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import unknown
from ..scoring.tiers import TIERS
from ..storage.records import Record
from .scores import BEST, UNTOLD, MeanCredit
from .tables import DIED, SUCCESS_COLUMNS

COSTS = ("calls", "designs")
GROUPINGS = ("tag", "size", "problem", "budget")
# The ladder when distinct designs are the cost.
DESIGN_RUNGS = (10, 100, 1000, 10_000)
_CELL = ["problem", "budget", "seed"]
_FIGURES = ["rank", "score", "low", "high", "versus_best", *TIERS, "coverage", *COSTS]
_ENDINGS = ["unsafe", "unsafe_converged"]


def ranking(
    runs: pd.DataFrame,
    problems: Mapping[str, Record],
    suites: Mapping[str, Record],
    tier: str | None,
    cost: str,
    by: str | None,
) -> pd.DataFrame:
    """See `Study.ranking`. A suite without conditions is ranked as it was played."""
    for what, value, known in (("tier", tier, TIERS), ("cost", cost, COSTS), ("by", by, GROUPINGS)):
        if value not in known and (value is not None or what == "cost"):
            raise unknown(what, value, known)
    rows = []
    for which, due in _contests(runs, problems, suites):
        table = _outcomes(runs[runs["black_box"] == which["black_box"]], due, tier, cost)
        for group, part in _groups(table, problems, by):
            rows += [which | group | row for row in _ranked(part, cost)]
    extra = [] if by is None else [by, "variables"] if by == "problem" else [by]
    columns = ["method", *_FIGURES, *_ENDINGS, "runs", "problems", *extra]
    return pd.DataFrame(rows, columns=[*columns, "suite", "suite_version", "black_box"])


def _contests(
    runs: pd.DataFrame, problems: Mapping[str, Record], suites: Mapping[str, Record]
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield each suite and mode, with the problems, budgets and seeds that are due in it."""
    for black_box, made in runs.groupby("black_box"):
        played = _played(made, problems, "black_box" if black_box else "open")
        members = {name for suite in suites.values() for name in suite["problems"]}
        others = {"": {"version": None, "problems": sorted(played.keys() - members)}}
        for name, suite in {**suites, **others}.items():
            axes = {problem: played[problem] for problem in suite["problems"] if problem in played}
            if axes and "seeds" in suite:
                seeds = sorted({seed for _, several in axes.values() for seed in several})
                # Negative numbers stand for the repetitions that were never planned.
                seeds = [*seeds, *range(-suite["seeds"], 0)][: suite["seeds"]]
                axes = dict.fromkeys(suite["problems"], (suite["budget"], seeds))
            due = [(p, b, s) for p, (rungs, seeds) in axes.items() for b in rungs for s in seeds]
            if due:
                which = {"suite": name, "suite_version": suite["version"], "black_box": black_box}
                yield which, pd.DataFrame(due, columns=_CELL)


def _played(
    runs: pd.DataFrame, problems: Mapping[str, Record], mode: str
) -> dict[str, tuple[list[int], list[int]]]:
    """Return each problem's budgets and seeds: those planned, and any others that were run."""
    planned = {name: problem.get("planned", {}).get(mode) for name, problem in problems.items()}
    axes = {
        name: (set(each["budgets"]), set(each["seeds"])) for name, each in planned.items() if each
    }
    for name, own in runs.groupby("problem"):
        budgets, seeds = axes.setdefault(str(name), (set(), set()))
        budgets.update(own["budget"])
        seeds.update(own["seed"])
    return {name: (sorted(budgets), sorted(seeds)) for name, (budgets, seeds) in axes.items()}


def _outcomes(runs: pd.DataFrame, due: pd.DataFrame, tier: str | None, cost: str) -> pd.DataFrame:
    """Return a row for each run that is due from each method; one that is absent has failed."""
    methods = runs.loc[runs["problem"].isin(due["problem"]), ["method"]].drop_duplicates()
    if cost == "designs":  # calls are then free, so only the largest budget is of interest
        due = due[due["budget"] == due.groupby("problem")["budget"].transform("max")]
    table = methods.merge(due, how="cross").merge(runs, how="left", on=["method", *_CELL])
    made = table["status"].notna() & (table["status"] != "skipped")
    ended = made & ~table["status"].isin(DIED)
    unsafe = table["verdict"] == "unsafe"
    result = table[["method", *_CELL]].assign(
        coverage=made.astype(float),
        unsafe=unsafe.astype(float).where(made),
        unsafe_converged=(unsafe & (table["status"] == "converged")).astype(float).where(made),
    )
    # Skipping or dying must not look cheap, so it is charged the whole budget.
    for name in COSTS:
        result[name] = table[name].where(ended, table["budget"]).astype(float)
    share: Any = 1.0
    if cost == "designs":
        share = np.mean(result[["designs"]].to_numpy() <= DESIGN_RUNGS, axis=1)
    for name, column in zip(("credit", *TIERS), ("credit", *SUCCESS_COLUMNS), strict=True):
        result[name] = table[column].astype(float).fillna(0.0) * share
    return result.assign(credit=result[tier or "credit"])


def _groups(
    table: pd.DataFrame, problems: Mapping[str, Record], by: str | None
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    if by is None:
        yield {}, table
    elif by in ("problem", "budget"):
        for value, part in table.groupby(by):
            variables = len(problems.get(str(value), {}).get("variables", ())) or None
            yield {by: value, "variables": variables}, part
    else:
        tags = {name: problems.get(name, {}).get("tags", ()) for name in table["problem"].unique()}
        for tag in sorted({tag for several in tags.values() for tag in several}):
            if by == "tag" or tag.endswith(" variables"):
                yield {by: tag}, table[table["problem"].isin([n for n in tags if tag in tags[n]])]


def _ranked(table: pd.DataFrame, cost: str) -> list[dict[str, Any]]:
    if table.empty:
        return []
    # A seed's runs at different budgets share their start, so together they are one repetition.
    repetitions = table.groupby(["method", "problem", "seed"])["credit"].mean()
    credits: dict[Any, list[Any]] = {}
    for (method, _), own in repetitions.groupby(["method", "problem"]):
        credits.setdefault(method, []).append(own.to_numpy())
    means = {method: MeanCredit.of(several) for method, several in credits.items()}
    figures = table.groupby(["method", "problem"])[[*TIERS, "coverage", *COSTS, *_ENDINGS]].mean()
    board = figures.groupby("method").mean().to_dict("index")
    made = table.groupby("method")["coverage"].sum()
    # Rounded, so that equal scores are equal and the cost decides.
    order = sorted(means, key=lambda m: (-round(means[m].score, 12), board[m][cost], m))
    best = means[order[0]]
    return [
        {
            "method": method,
            "rank": rank,
            "score": means[method].score,
            **dict(zip(("low", "high"), means[method].interval(), strict=True)),
            "versus_best": (BEST if best.score else UNTOLD)
            if rank == 1
            else means[method].versus(best, len(order)),
            **{str(name): value for name, value in board[method].items()},
            "runs": int(made[method]),
            "problems": len(credits[method]),
        }
        for rank, method in enumerate(order, 1)
    ]
