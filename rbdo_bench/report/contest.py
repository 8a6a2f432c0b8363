"""The runs on one problem that its figures show."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array
from ..scoring.tiers import TIERS
from ..storage.records import Record
from ..studies.tables import SUCCESS_COLUMNS
from .style import Look, Looks, choosing


@dataclass(frozen=True, eq=False)
class Entrant:
    """A method's scored runs at one budget, by seed, and the middle one by merit."""

    method: str
    look: Look
    runs: list[Record]
    median: Record


@dataclass(frozen=True, eq=False)
class Contest:
    """One problem's runs, either all black-box or none: as records, and as rows of `Study.runs`."""

    problem: Record | None
    records: Sequence[Record]
    rows: pd.DataFrame
    palette: Looks
    tier: str

    @property
    def title(self) -> str:
        first = self.records[0]
        return f"{first['problem']}{' (black box)' if first['black_box'] else ''}"

    @cached_property
    def looks(self) -> Looks:
        """The methods by the credit that they earned here in all, and then by their calls."""
        scored = self.rows.assign(calls=self.rows["calls"].where(self.rows["verdict"] != ""))
        totals = scored.groupby("method").agg({"credit": "sum", "calls": "mean"})
        totals = totals.round(9).sort_values(["credit", "calls"], ascending=[False, True])
        return choosing(self.palette, list(totals.index))

    @cached_property
    def budgets(self) -> dict[str, int]:
        """Each method's largest budget."""
        return {str(m): int(b) for m, b in self.rows.groupby("method")["budget"].max().items()}

    @property
    def heading(self) -> str:
        budget, *others = {entrant.median["budget"] for entrant in self.entrants}
        which = "each method's largest budget" if others else f"budget {budget:,}"
        return f"{self.title}, {which}"

    @cached_property
    def reference(self) -> float | None:
        cost = float(self.rows["reference_cost"].iloc[0])
        return None if np.isnan(cost) else cost

    @property
    def reference_kind(self) -> str:
        return str(self.rows["reference_kind"].iloc[0])

    @property
    def gaps(self) -> Array:
        """The tiers' cost gaps, in per cent."""
        return np.fromiter((100.0 * gap for gap in self.records[0]["gaps"]), float)

    @property
    def has_instances(self) -> bool:
        """Whether the runs are on several instances, each with its own optimum."""
        return bool(self.rows["instance"].nunique() > 1)

    @cached_property
    def _references(self) -> dict[int, float]:
        return dict(zip(self.rows["seed"], self.rows["reference_cost"], strict=True))

    def gap(self, cost: float | None, run: Record) -> float:
        """Return a cost in per cent above its run's reference or, without one, as it is."""
        value, reference = np.nan if cost is None else cost, self._references[run["seed"]]
        return 100 * (value - reference) / abs(reference) if self.reference else value

    def is_safe(self, checkpoint: Record) -> bool:
        return bool(checkpoint["safe"][TIERS.index(self.tier)])

    @cached_property
    def entrants(self) -> list[Entrant]:
        """Each method at its largest budget, if any run there was scored; the best first."""
        scored: dict[str, list[Record]] = defaultdict(list)
        for run in sorted(self.records, key=lambda run: (run["method"], run["seed"])):
            if run["score"] and run["budget"] == self.budgets[run["method"]]:
                scored[run["method"]].append(run)
        won = self.rows[self.rows[SUCCESS_COLUMNS[TIERS.index(self.tier)]]]
        successes = set(zip(won["method"], won["budget"], won["seed"], strict=True))

        def merit(run: Record) -> tuple[bool, bool, float]:
            score, success = run["score"], (run["method"], run["budget"], run["seed"]) in successes
            safe = self.is_safe(score)
            shortfall = self.gap(score["cost"], run) if safe else score["pf_ratio"]
            return not success, not safe, np.inf if shortfall is None else shortfall

        return [
            Entrant(method, look, runs, sorted(runs, key=merit)[len(runs) // 2])
            for method, look in self.looks.items()
            if (runs := scored[method])
        ]
