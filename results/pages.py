"""The leaderboard's tables in Markdown, and their places in the docs."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from rbdo_bench import load
from rbdo_bench.errors import unknown
from rbdo_bench.scoring.tiers import TIERS
from rbdo_bench.studies.published import Part
from rbdo_bench.studies.scores import WORSE

from .standings import Standings, rounded

PAGES = (
    "README.md",
    *(f"docs/{name}.md" for name in ("auto", "findings", "leaderboard", "methods")),
)
PICTURE = "docs/leaderboard.png"

_PLACE = re.compile(
    r"^(<!-- leaderboard: (\S+) -->\n).*?^(<!-- end -->)$", re.MULTILINE | re.DOTALL
)
_PODIUM = ("first", "second", "third")

Rows = Iterator[Sequence[object]]


def refreshed(page: str, standings: Standings) -> str:
    """Return the page with the table of that name between each pair of markers."""
    return _PLACE.sub(lambda found: found[1] + table(found[2], standings) + found[3], page)


def table(name: str, standings: Standings) -> str:
    general = {"headline": _headline, "parts": _parts, "not-run": _not_run}
    board = standings.board
    if name in general:
        header, *rows = general[name](standings)
    elif name in board.parts:
        header, *rows = _part(standings, board.parts[name])
    elif name in board.supporting:
        header, *rows = _medians(board.supporting[name])
    else:
        raise unknown("table", name, [*general, *board.parts, *board.supporting])
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    # Blank lines keep the markers out of the table, in every dialect of Markdown.
    return "\n" + "\n".join(lines) + "\n\n"


def _named(standings: Standings, method: str) -> str:
    return f"`{method}`" + standings.mark(method)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _headline(standings: Standings) -> Rows:
    yield "problems", *_PODIUM, "first against second"
    for part in standings.board.chosen():
        ranking = standings.rankings[part.name]
        best = ranking[ranking["score"] > 0].head(len(_PODIUM)).to_dict("records")
        cells = [
            f"{_named(standings, row['method'])} {row['score']:.2f}, {rounded(row['calls'])} calls"
            + f" (made {row['coverage']:.0%} of the runs)" * (row["coverage"] < 1)
            for row in best
        ]
        lead = "".join(ranking["versus_best"].iloc[1:2]).replace(WORSE, "better")
        yield part.title, *cells, *[""] * (len(_PODIUM) - len(cells)), lead


def _parts(standings: Standings) -> Rows:
    yield "part", "problems", "seeds", "budgets", "starts", "designs at most", "runs"
    for name, part in standings.board.parts.items():
        runs, keys = standings.studies[name].runs.query("status != 'skipped'"), part.keys()
        yield (
            f"`{name}`",
            _listed(standings.problems(part)),
            runs["seed"].nunique(),
            "; ".join(f"{budget:,}" for budget in sorted(set(runs["budget"]))),
            keys.get("starts", "problem"),
            f"{keys['max_designs']:,}" if "max_designs" in keys else "",
            f"{len(runs):,}",
        )


def _not_run(standings: Standings) -> Rows:
    yield "part", "not run", "because"
    for name, part in standings.board.parts.items():
        for left in part.not_run:
            which = _listed(left[key] for key in ("method", "problem") if key in left)
            yield f"`{name}`", which, left["reason"]


def _part(standings: Standings, part: Part) -> Rows:
    shared = ",".join(f"{key}={value}" for key, value in part.settings.items())
    shares = (*TIERS, "coverage", "unsafe")
    yield "method", "score", "95%", "against the best", "calls", *shares, "unaware"
    for row in standings.rankings[part.name].to_dict("records"):
        yield (
            _named(standings, row["method"]).replace(f":{shared}`", "`"),
            f"{row['score']:.2f}",
            f"{row['low']:.2f} to {row['high']:.2f}",
            row["versus_best"],
            rounded(row["calls"]),
            *(f"{row[name]:.0%}" for name in (*shares, "unsafe_converged")),
        )


def _medians(part: Part) -> Rows:
    """A row for each problem and method of a supporting study."""
    runs = load(part.folder).runs
    several = runs["method"].nunique() > 1
    yield "problem", *["method"] * several, *TIERS[:2], "calls", "most", "gap", "Pf/target"
    for (problem, method), own in runs.groupby(["problem", "method"]):
        ratio = own["pf_ratio"].median()
        yield (
            f"`{problem}`",
            *[f"`{method}`"] * several,
            *(f"{own[column].sum()}/{len(own)}" for column in ("success", "success_working")),
            f"{own['calls'].median():,.0f}",
            f"{own['calls'].max():,}",
            f"{own['gap'].median():+.2%}",
            "" if math.isnan(ratio) else f"{ratio:.2f}",
        )
