"""A suite: a named, versioned list of problems, with the conditions under which they are ranked."""

from collections.abc import Iterable
from typing import Any, Literal

from ..errors import InputError, unknown, whole_number


class Suite(list[Any]):
    """A list of problems, and the conditions of a study of them.

    Parameters
    ----------
    name
        Names the suite in commands and stored studies.
    problems
        Anything that `get_problem` takes.
    version
        To be raised with any change to a member, a reference or a condition.
    budget, seeds, starts, max_designs
        As for `shootout`: the ladder of budgets, the number of repetitions, and so on.
    description
        What the suite asks of a method.
    """

    def __init__(
        self,
        name: str,
        problems: Iterable[Any],
        *,
        version: int = 1,
        budget: int | Iterable[int] = (100, 1000, 10_000, 100_000),
        seeds: int = 5,
        starts: Literal["problem", "random"] = "problem",
        max_designs: int | None = None,
        description: str = "",
    ) -> None:
        if not isinstance(name, str) or not name.strip() or "::" in name:
            raise InputError(f"a suite's name must be some text without '::', got {name!r:.60}")
        if isinstance(problems, str) or not isinstance(problems, Iterable):
            raise InputError(f"the problems of suite {name!r} must be a list")
        if starts not in ("problem", "random"):
            raise unknown("starts", starts, ("problem", "random"))
        super().__init__(problems)
        rungs = budget if isinstance(budget, Iterable) else [budget]
        self.name, self.description, self.starts = name, str(description), starts
        self.version = whole_number(version, "a suite's version")
        self.budget = tuple(sorted({whole_number(rung, "a suite's budget") for rung in rungs}))
        self.seeds = whole_number(seeds, "a suite's seeds")
        self.max_designs = None if max_designs is None else whole_number(max_designs, "max_designs")
        if not self or not self.budget:
            raise InputError(f"suite {name!r} needs at least one problem and one budget")
