"""A study's summary as a table that explains itself."""

from typing import Any

from ..storage.judges import mixed_judges
from ..storage.references import beaten_references
from ..studies.study import Study
from .output import figure, print_paragraph, print_table, warn

_HEADER = (
    "problem",
    "method",
    "success",
    "working",
    "loose",
    "calls",
    "cost",
    "reference",
    "gap",
    "Pf",
    "Pf/target",
)
_LEGEND = """\
success    runs with every verified Pf <= 1.1 x its target and a cost at most 1% above the reference
working    the same within 1.5 x and 5%; loose: within 2 x and 10%
calls      structural analyses spent; this and the columns after it are medians over the runs
gap        cost above the reference; a negative gap with Pf/target above 1 is no gain
Pf         failure probability found by the independent verifier (< marks an upper bound)"""


def _cells(row: Any, several_budgets: bool) -> list[str]:
    problem = row.problem + (" (black box)" if row.black_box else "")
    names = [problem + (f" (budget {row.budget:,})" if several_budgets else ""), row.method]
    if not row.runs:
        return [*names, "skipped", *"-" * (len(_HEADER) - 3)]
    rates = (row.success_rate, row.success_working_rate, row.success_loose_rate)
    bound = "<" if row.pf_is_bound else ""
    return [
        *names,
        *(f"{round(rate * row.runs)}/{row.runs}" for rate in rates),
        figure(row.calls, ",.0f"),
        figure(row.cost, "#.5g"),
        figure(row.reference_cost, "#.5g") + ("*" if row.reference_kind == "best in study" else ""),
        figure(row.gap, "+.2%"),
        bound + figure(row.pf, ".2e"),
        (bound + figure(row.pf_ratio, ".2f")).replace("<-", "-"),
    ]


def print_summary(study: Study, rank_by: str) -> None:
    summary = study.summary(rank_by)
    several_budgets = summary["budget"].nunique() > 1
    print_table(_HEADER, [_cells(row, several_budgets) for row in summary.itertuples()], left=2)
    print(f"\n{_LEGEND}")
    if (summary["reference_kind"] == "best in study").any():
        print("*          no reference is known: this is the best safe design in this study")
    if mixed := mixed_judges(study._records):
        print_paragraph(f"{mixed}.")
    if study.runs["instance"].nunique() > 1:
        print("Each repetition of a generated problem is another instance: read gap, not cost.")
    for sentence in beaten_references(study._records):
        print_paragraph(sentence)
    gaps = {r["problem"]: r["gaps"] for r in study._records if r["gaps"] != [0.01, 0.05, 0.1]}
    for problem, allowed in gaps.items():
        print_paragraph(f"{problem!r} allows gaps of {', '.join(f'{g:.0%}' for g in allowed)}.")


def warn_of_trouble(study: Study) -> None:
    """Give one line to each kind of run that has no verdict."""
    runs = study.runs
    unscored = runs[runs["cost"].isna()]
    for (problem, method, status), group in unscored.groupby(["problem", "method", "status"]):
        reason = group["reason"].iloc[0]
        warn(f"{method} on {problem}: {len(group)} without a score ({status}): {reason}")
    if undecided := int((runs["verdict"] == "undecided").sum()):
        warn(f"{undecided} undecided at the verifier's cap, so no success: raise --verifier-calls")
