"""One suite's part of the ranking, and the curves that come from the same runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..studies import ranking
from ..studies.study import Study


def only(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    for column, value in values.items():
        table = table[table[column] == value]
    return table


@dataclass(frozen=True, eq=False)
class Standing:
    """A suite in one mode. `due` has a row for each run due from each method, made or not."""

    study: Study
    suite: str
    black_box: bool
    by_calls: pd.DataFrame
    by_designs: pd.DataFrame
    by_tag: pd.DataFrame
    due: pd.DataFrame

    @property
    def name(self) -> str:
        return (self.suite or self.study._title_of("")) + " (black box)" * self.black_box

    @property
    def title(self) -> str:
        return self.study._title_of(self.suite) + " (black box)" * self.black_box

    @cached_property
    def problems(self) -> list[str]:
        return list(self.due["problem"].unique())

    def kinds(self, sizes: bool | None = None) -> dict[str, pd.DataFrame]:
        """Return the ranking for each tag, of size or not; tags of the same problems share one."""
        groups: dict[tuple[str, ...], list[str]] = {}
        described = self.study._problems
        for tag in self.by_tag["tag"].unique():
            if sizes in (None, tag.endswith(" variables")):
                held = [p for p in self.problems if tag in described.get(p, {}).get("tags", ())]
                groups.setdefault(tuple(held), []).append(tag)
        return {", ".join(tags): only(self.by_tag, tag=tags[0]) for tags in groups.values()}

    def solved_by_rung(self, tier: str) -> pd.DataFrame:
        """Return the share of successes, a row to a budget and a column to a method.

        A problem counts at every rung: with its largest budget up to there, or else as unsolved.
        """
        rates = self.due.pivot_table(tier, "budget", ["method", "problem"]).ffill().fillna(0.0)
        return rates.T.groupby("method").mean().T

    def solved_by_calls(self, tier: str) -> pd.DataFrame:
        """Return the share of successes that took at most so many calls, for a single budget."""
        runs = self.due.groupby(["method", "problem"])[tier].transform("size")
        shares = self.due.assign(
            share=self.due[tier] / runs / len(self.problems),
            calls=self.due["calls"].where(self.due[tier] > 0, self.due["budget"]).clip(lower=1),
        )
        return shares.pivot_table("share", "calls", "method", "sum", fill_value=0.0).cumsum()

    def calls_by_dimension(self, tier: str) -> pd.DataFrame:
        """Return calls over successes at each problem's largest budget, by number of variables."""
        due, described = self.due, self.study._problems
        last = due[due["budget"] == due.groupby("problem")["budget"].transform("max")]
        sizes = {name: len(problem["variables"]) for name, problem in described.items()}
        last = last.assign(variables=last["problem"].map(sizes))
        totals = last.groupby(["variables", "method"])[["calls", tier]].sum()
        expected = (totals["calls"] / totals[tier]).where(totals[tier] > 0, np.inf)
        return expected.clip(lower=1).unstack()


def standings(study: Study) -> list[Standing]:
    runs, found = study.runs, []
    rankings = study.ranking(), study.ranking(cost="designs"), study.ranking(by="tag")
    for which, due in ranking._contests(runs, study._problems, study.suites):
        suite, black_box = which["suite"], bool(which["black_box"])
        calls, designs, tags = (only(each, suite=suite, black_box=black_box) for each in rankings)
        outcomes = ranking._outcomes(only(runs, black_box=black_box), due, None, "calls")
        found.append(Standing(study, suite, black_box, calls, designs, tags, outcomes))
    return found
