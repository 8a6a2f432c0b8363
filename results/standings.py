"""The rankings of the stored studies, which the tables and the picture share."""

import pandas as pd

from rbdo_bench.studies.published import Leaderboard, Part, with_stored


def rounded(calls: float) -> str:
    """Write calls with two significant digits, which is all that a few seeds support."""
    return f"{float(f'{calls:.2g}'):,.0f}"


class Standings:
    """Each part's study, and its ranking as `rbdo-bench leaderboard --part NAME` prints it."""

    def __init__(self, board: Leaderboard) -> None:
        self.board = board
        self.studies = {name: with_stored([part]) for name, part in board.parts.items()}
        self.rankings = {name: self.ranked(part) for name, part in board.parts.items()}

    def problems(self, part: Part) -> list[str]:
        """Return a part's problems in the order of its study file."""
        return [written.spec for written in part.keys()["problems"]]

    def mark(self, method: str) -> str:
        return "\N{DAGGER}" * any(method in s._developed_here for s in self.studies.values())

    def ranked(self, part: Part, by: str | None = None) -> pd.DataFrame:
        """Return the ranking, less the methods that made no run."""
        ranking = self.studies[part.name].ranking(by=by)
        return ranking[ranking["runs"] > 0]
