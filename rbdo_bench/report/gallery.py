"""Which figures a suite and a problem have, and their captions."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from . import comparisons, designs, quality
from .contest import Contest
from .standing import Standing, only
from .style import Looks, choosing

# The end of its files' names, the figure if there is anything to draw, and its caption.
Drawn = tuple[str, Figure | None, str]


def of_suite(standing: Standing, palette: Looks, tier: str) -> Iterator[Drawn]:
    looks = choosing(palette, list(standing.by_calls["method"]))
    title, budgets = standing.title, set(standing.due["budget"])
    yield (
        "scores",
        comparisons.scores(standing.by_calls, standing.title, looks),
        "Each method's score, with its 95% interval.",
    )
    failure = "Every problem counts, and a skipped, crashed or missing run is a failure."
    if len(budgets) > 1:
        uneven = standing.due.groupby("problem")["budget"].nunique().min() < len(budgets)
        lacking = " A problem that lacks a budget counts with its next lower one, or as unsolved."
        yield (
            "solved",
            comparisons.solved_by_rung(standing.solved_by_rung(tier), title, tier, looks),
            f"The share of runs that succeed with each budget. {failure}{lacking * int(uneven)}",
        )
    else:
        yield (
            "solved",
            comparisons.solved_by_calls(standing.solved_by_calls(tier), title, tier, looks),
            f"The share of runs with a budget of {budgets.pop():,} that ended in success within "
            f"so many calls. {failure}",
        )
    if len(calls := standing.calls_by_dimension(tier)) > 1:
        yield (
            "dimension",
            comparisons.dimension(calls, title, tier, looks),
            "The calls of all runs over their successes, on the problems of each size at their "
            "largest budgets; ∞ is no success. A run that did not end is charged its budget.",
        )


def of_problem(contest: Contest, intervals: pd.DataFrame) -> Iterator[Drawn]:
    if intervals.empty:
        return
    budget, tier = intervals["budget"].max(), contest.tier
    title = f"{contest.title}, budget {budget:,}, {tier} tier"
    yield (
        "success",
        comparisons.success(only(intervals, budget=budget), title, contest.looks),
        "Success rate against expected calls; ∞ is no success. Bars, where drawn, are 95% "
        "intervals.",
    )
    referenced = bool(contest.reference)
    scale = " The cost axis is linear near 0 and logarithmic beyond." * referenced
    band = " The band is that tier's cost gap." * referenced
    yield (
        "convergence",
        quality.convergence(contest),
        "Verified checkpoints of each method's median run, filled if shown to be safe in the "
        f"{tier} tier.{band}{scale}",
    )
    scores = [run["score"] for entrant in contest.entrants for run in entrant.runs]
    hollow = " Hollow markers violate a constraint." * any(not s["constraints_met"] for s in scores)
    bound = " Where no failure was seen, Pf is an upper bound." * any(
        any(score["pf_is_bound"]) for score in scores
    )
    yield (
        "gap",
        quality.gap_against_pf(contest),
        "Every scored run's last design; a name is tied to its median run. Lower is cheaper and "
        f"further left is safer.{' The tiers are shaded.' * referenced}{hollow}{bound}{scale}",
    )
    # The designs of different instances have nothing in common.
    if not contest.has_instances and (drawn := designs.design(contest)):
        yield "design", *drawn
