"""A part of a study, for a report or a table."""

import fnmatch
from collections.abc import Collection, Sequence
from typing import Any

from ..errors import InputError, unknown
from ..storage.records import Record
from .study import Study


def _matching(what: str, wanted: Sequence[Any], known: Collection[Any]) -> set[Any]:
    """Return the known values that are wanted, by name or by a pattern with *; all by default."""
    chosen = set() if wanted else set(known)
    for each in wanted:
        pattern = str(each).replace("[", "[[]")
        found = {each} & set(known) or {k for k in known if fnmatch.fnmatchcase(str(k), pattern)}
        if not found:
            raise unknown(what, each, map(str, known))
        chosen |= found
    return chosen


def selected(
    study: Study,
    problems: Sequence[str] = (),
    methods: Sequence[str] = (),
    budgets: Sequence[int] = (),
    most_seeds: int | None = None,
) -> Study:
    """Return these runs as a study. Unless only methods are chosen, suites are ranked as played."""
    wanted = {"problem": problems, "method": methods, "budget": budgets}
    kept = {k: _matching(k, wanted[k], {record[k] for record in study._records}) for k in wanted}

    def counts(seed: int) -> bool:
        return most_seeds is None or seed < most_seeds

    def narrowed(problem: Record) -> Record:
        planned = {
            mode: {
                "budgets": [b for b in axes["budgets"] if not budgets or b in kept["budget"]],
                "seeds": list(filter(counts, axes["seeds"])),
            }
            for mode, axes in problem.get("planned", {}).items()
        }
        return problem | {"planned": {m: axes for m, axes in planned.items() if all(axes.values())}}

    records = [
        r for r in study._records if all(r[k] in kept[k] for k in kept) and counts(r["seed"])
    ]
    if study._records and not records:
        raise InputError("no run matches all of the selection")
    described = {
        name: narrowed(problem)
        for name, problem in study._problems.items()
        if not problems or name in kept["problem"]
    }
    whole = not problems and not budgets and most_seeds is None
    return Study(records, described, study._developed_here, study._suites(as_played=not whole))
