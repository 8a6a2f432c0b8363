"""The runs that `report` and `export` read: folders, the shipped leaderboard, and a selection."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, unknown
from ..studies.published import read_leaderboard, with_stored
from ..studies.selection import selected
from ..studies.study import Study
from .options import count

Names = list[str] | None
_ONLY = "repeatable, and * matches anything."

Folders = Annotated[list[Path] | None, typer.Argument(metavar="DIR...", help="Stored studies.")]
Shipped = Annotated[bool, typer.Option("--leaderboard", help="Add the shipped leaderboard's runs.")]
Suites = Annotated[Names, typer.Option(help="Add the shipped runs of this suite; repeatable.")]
Parts = Annotated[Names, typer.Option(help="Add this part of the leaderboard; repeatable.")]
Problems = Annotated[Names, typer.Option("--problem", "-p", help=f"Only this problem; {_ONLY}")]
Methods = Annotated[Names, typer.Option("--method", "-m", help=f"Only this method; {_ONLY}")]
Budgets = Annotated[Names, typer.Option(metavar="N", help=f"Only this budget; {_ONLY}")]


def gathered(folders: Sequence[Path] | None, shipped: bool, suites: Names, parts: Names) -> Study:
    """Open the user's folders and the chosen parts of the shipped leaderboard as one study."""
    board = read_leaderboard()
    names = [*(part.name for part in board.chosen() if shipped), *(parts or ())]
    for suite in suites or ():
        stored = {part.suite for part in board.parts.values() if part.suite}
        if suite not in stored:
            raise unknown("suite of the stored leaderboard", suite, stored)
        names += [part.name for part in board.parts.values() if part.suite == suite]
    if not names and not folders:
        raise InputError("name a study's folder, or give --leaderboard, --suite or --part")
    return with_stored(board.chosen(names) if names else [], folders or ())


def narrowed(study: Study, problems: Names, methods: Names, budgets: Names) -> Study:
    if not (problems or methods or budgets):
        return study
    rungs: list[Any] = [text if "*" in text else count(text, "--budget") for text in budgets or ()]
    return selected(study, problems or (), methods or (), rungs)


def is_shipped(path: Path) -> bool:
    """Say whether this lies in one of the studies that ship with the package."""
    board, real = read_leaderboard(), Path(os.path.realpath(path))
    studies = [*board.parts.values(), *board.supporting.values()]
    return any(real.is_relative_to(part.folder.resolve()) for part in studies)


def check_not_shipped(path: Path) -> None:
    if is_shipped(path):
        raise InputError(f"{path} is among the leaderboard's own files: choose another place")
