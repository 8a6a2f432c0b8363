"""The page's tables of scores: which method suits which problems, and each suite's ranking."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..scoring.tiers import TIERS
from ..studies.scores import TIED, UNTOLD, WORSE
from .tables import DASH, Cell, Row, number, rows_of


def _score(row: Any) -> Cell:
    return number(row.score, ".2f", (row.low, row.high))


def certainty(ranked: pd.DataFrame) -> str:
    """Say how the first method stands to the others."""
    others = list(ranked["versus_best"].iloc[1:])
    if not ranked["score"].iloc[0]:
        return "no method scored"
    if not others:
        return "no rival"
    words = {WORSE: "beats {}", TIED: "tied with {}", UNTOLD: "too few runs to tell from {}"}
    if len(set(others)) == 1 and len(others) > 1:
        return words[others[0]].format(f"all {len(others)}")
    return "; ".join(text.format(others.count(v)) for v, text in words.items() if v in others)


def answer(kind: Cell, ranked: pd.DataFrame, developed_here: Collection[str]) -> Row:
    """Return the leader on a kind of problem, and the leader of those not developed on it."""

    def leader(rows: pd.DataFrame) -> tuple[Cell, Cell]:
        best = next(rows_of(rows[rows["score"] > 0]), None)
        if best is None:
            return Cell(DASH), number(float("nan"))
        return Cell(best.method, "method"), _score(best)

    row = {"Kind of problem": kind, "Problems": number(ranked["problems"].iloc[0])}
    row["First"], row["Score"] = leader(ranked)
    row["How sure"] = Cell(certainty(ranked), "prose")
    if developed_here:
        row["First unstarred"], row["Its score"] = leader(
            ranked[~ranked["method"].isin(developed_here)]
        )
    return row


def ranking(ranked: pd.DataFrame, cost: str) -> list[Row]:
    return [
        {
            "Method": Cell(row.method, "method"),
            "Rank": number(row.rank),
            "Score": _score(row),
            "Against the best": Cell(row.versus_best),
            **{tier.title(): number(getattr(row, tier), ".0%") for tier in TIERS},
            "Coverage": number(row.coverage, ".0%"),
            f"Mean {cost}": number(getattr(row, cost)),
            "Unsafe": number(row.unsafe, ".0%"),
            'Unsafe yet "converged"': number(row.unsafe_converged, ".0%"),
        }
        for row in rows_of(ranked)
    ]


def scores(kinds: Mapping[str, pd.DataFrame], order: Collection[str]) -> list[Row]:
    """Return a row for each method, and a column for each kind of problem."""
    rows = {method: {"Method": Cell(method, "method")} for method in order if kinds}
    for kind, ranked in kinds.items():
        for row in rows_of(ranked):
            cell = replace(_score(row), strong=row.rank == 1 and row.score > 0)
            rows[row.method][f"{kind} ({row.problems})"] = cell
    return list(rows.values())
