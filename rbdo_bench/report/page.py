"""A study as one HTML page, with its figures as files beside it."""

import base64
import hashlib
import re
from collections import defaultdict
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ..scoring.tiers import PF_FACTORS, TIERS
from ..storage.judges import mixed_judges
from ..storage.records import Record
from ..storage.references import beaten_references
from ..studies import statistics
from ..studies.study import Study
from ..writing import write_output
from . import comparisons, designs, quality, tables
from .contest import Contest
from .style import Looks, looks_of, paper_style, rendered


@dataclass(frozen=True)
class Shown:
    """A figure as the page has it: embedded, and with the address of its files less the suffix."""

    source: str
    address: str
    caption: str


def figure_folder(page: Path) -> Path:
    return page.with_name(f"{page.stem}-figures")


def file_stem(name: str) -> str:
    """Make a name safe for any file system, and distinct from every other name's."""
    safe = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-")
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{safe or 'problem'}-{digest}"


def _only(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    for column, value in values.items():
        table = table[table[column] == value]
    return table


class _Report:
    def __init__(self, study: Study, tier: str, folder: Path) -> None:
        self.study, self.runs, self.tier, self.folder = study, study.runs, tier, folder
        self.looks: Looks = looks_of(self.runs["method"])
        self.intervals = statistics.intervals(self.runs, tier)
        self.ties = statistics.ties(self.runs, tier)
        self.summary = study.summary()

    def show(self, figure: Figure, stem: str, caption: str) -> Shown:
        files = rendered(figure)
        for suffix, content in files.items():
            write_output(self.folder / f"{stem}.{suffix}", content, make_folder=True)
        source = f"data:image/svg+xml;base64,{base64.b64encode(files['svg']).decode()}"
        return Shown(source, quote(f"{self.folder.name}/{stem}"), caption)

    def overall(self, black_box: bool) -> dict[str, Any]:
        """Return the leaderboard and the curves over all problems."""
        runs, tier = _only(self.runs, black_box=black_box), self.tier
        title = f"{'Black-box runs' if black_box else 'All problems'}, {tier} tier"
        prefix = "black-box-" * black_box
        solved = comparisons.shares(
            statistics.solved_against_calls(runs, tier),
            "calls",
            (title, "Calls", "Share of runs solved"),
            self.looks,
        )
        profile = comparisons.shares(
            statistics.performance_profile(runs, tier),
            "ratio",
            (title, "Expected calls / best method's", "Share of problems"),
            self.looks,
        )
        return {
            "black_box": black_box,
            "board": tables.leaderboard(statistics.leaderboard(runs, tier)),
            "figures": [
                self.show(
                    solved,
                    f"{prefix}solved",
                    "The share of whole runs that ended in success within so many calls. Each "
                    "problem that a method ran weighs the same, and counts with its best budget.",
                ),
                self.show(
                    profile,
                    f"{prefix}profile",
                    "Performance profile: the share of a method's problems on which its expected "
                    "calls are within a factor of the best method's. Higher is better.",
                ),
            ],
        }

    def problem(self, records: list[Record]) -> dict[str, Any]:
        """Return the section on one problem."""
        which = {name: records[0][name] for name in ("problem", "black_box")}
        rows, described = _only(self.runs, **which), self.study._problems.get(which["problem"])
        contest = Contest(described, records, rows, self.looks, self.tier)
        intervals = _only(self.intervals, **which).sort_values(
            ["budget", "expected_calls", "rate", "method"], ascending=[True, True, False, True]
        )
        stem = "black-box-" * which["black_box"] + file_stem(which["problem"])
        return {
            "contest": contest,
            "anchor": stem,
            "targets": sorted(set(records[0]["target_pf"] or ())),
            "findings": tables.findings(intervals),
            "ties": tables.ties(_only(self.ties, **which)),
            "results": tables.results(intervals, self.summary, rows),
            "figures": [
                self.show(figure, f"{stem}-{name}", caption)
                for name, figure, caption in self._figures(contest, intervals)
                if figure is not None
            ],
        }

    def _figures(
        self, contest: Contest, intervals: pd.DataFrame
    ) -> list[tuple[str, Figure | None, str]]:
        if intervals.empty:
            return []
        # The designs of different instances have nothing in common.
        design, caption = (not contest.has_instances and designs.design(contest)) or (None, "")
        scale = " The cost axis is linear near 0 and logarithmic beyond." * bool(contest.reference)
        return [
            (
                "success",
                comparisons.intervals(intervals, f"{contest.title}, {self.tier} tier", self.looks),
                "Success rate and expected calls to success, with 95% intervals. An arrowhead "
                "marks an interval with no upper end.",
            ),
            (
                "convergence",
                quality.convergence(contest),
                "Verified checkpoints of each method's median run and, faintly, of its first "
                f"{quality.FAINT_RUNS} seeds. Hollow markers are not shown to be safe in the "
                f"{self.tier} tier; a band, if drawn, is that tier's cost gap.{scale}",
            ),
            (
                "gap",
                quality.gap_against_pf(contest),
                "Every run's last design. Lower is cheaper and further left is safer; where no "
                f"failure was seen, Pf is an upper bound.{scale}",
            ),
            ("design", design, caption),
        ]

    def content(self) -> dict[str, Any]:
        contests: dict[tuple[bool, str], list[Record]] = defaultdict(list)
        for record in self.study._records:
            contests[record["black_box"], record["problem"]].append(record)
        modes = sorted(set(self.intervals["black_box"]))
        return {
            "looks": self.looks,
            "developed_here": sorted(self.study._developed_here),
            "mixed_judges": mixed_judges(self.study._records),
            "beaten": beaten_references(self.study._records),
            "suites": self.study.suites,
            "modes": [self.overall(bool(black_box)) for black_box in modes],
            "problems": [self.problem(contests[key]) for key in sorted(contests)],
            "unscored": tables.unscored(self.runs),
            "times": tables.times(self.runs),
        }


def write_report(study: Study, page: Path, tier: str = "strict") -> None:
    """Write the page, and its figures as SVG and PDF in `figure_folder(page)`."""
    runs, content = study.runs, {}
    if not runs.empty:
        with paper_style():
            content = _Report(study, tier, figure_folder(page)).content()
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    html = templates.get_template("page.html").render(
        content,
        runs=len(runs),
        extent=[tables.counted(runs[noun].nunique(), noun) for noun in ("method", "problem")],
        counted=tables.counted,
        tier=tier,
        tier_index=TIERS.index(tier),
        pf_factor=PF_FACTORS[TIERS.index(tier)],
        version=metadata.version("rbdo-bench"),
    )
    write_output(page, html.encode(errors="backslashreplace"), make_folder=True)
