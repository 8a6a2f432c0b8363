"""A study's ranking as a table that explains itself."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from ..studies.study import Study
from .output import figure, print_table, printable

if TYPE_CHECKING:
    import pandas as pd

_HEADER = ("rank", "score", "95% interval", "strict", "working", "loose", "coverage")
_CREDIT = "a third for each tier's cost limit that a strictly safe design meets"
_LEGEND = """\
score      the mean over all runs due, of {credit};
           a skipped, crashed or missing run earns nothing
strict...  the share of those runs that succeed in each tier; coverage: the share that were made
{cost:<9}  the mean of a run, which breaks ties; one that did not end is charged its budget
unsafe     the share of the runs made that end unsafe; unaware: and call that "converged\""""


def print_ranking(
    study: Study, ranking: "pd.DataFrame", tier: str | None, cost: str, own: Collection[str] = ()
) -> None:
    """Print `study.ranking(tier, cost)`, and mark the methods that are the user's `own`."""
    grouping = [name for name in ("tag", "size", "problem", "budget") if name in ranking]
    for (suite, black_box, *group), ranked in ranking.groupby(
        ["suite", "black_box", *grouping], sort=False
    ):
        title = [study._title_of(str(suite)), *["capabilities hidden"] * bool(black_box), *group]
        print(printable(", ".join(map(str, title))))
        rows = [
            (
                ">" * (row["method"] in own),
                row["method"] + "*" * (row["method"] in study._developed_here),
                row["versus_best"],
                row["rank"],
                f"{row['score']:.3f}",
                f"{row['low']:.3f} to {row['high']:.3f}",
                *(f"{row[name]:.0%}" for name in _HEADER[3:]),
                f"{row[cost]:,.0f}",
                *(figure(row[name], ".0%") for name in ("unsafe", "unsafe_converged")),
            )
            for row in ranked.to_dict("records")
        ]
        print_table(
            ("", "method", "against the best", *_HEADER, cost, "unsafe", "unaware"), rows, 3
        )
        print()
    print(_LEGEND.format(credit=f"success in the {tier} tier" if tier else _CREDIT, cost=cost))
    if study._developed_here:
        print("*          developed on these problems, so it may do less well on others")
