"""Scoring stored designs again with today's verifier."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ..errors import InputError
from ..execution.jobs import Job, Lost, Watch
from ..execution.pool import do_all
from ..model.problem import Problem
from ..runs import Conditions, Result, score_run
from ..scoring import verifier
from ..storage.fingerprint import same_code
from ..storage.records import Record, checkpoint, criteria, score_record
from ..storage.references import same_problem
from ..storage.store import Store, log
from .entrants import Entrant, Entrants
from .performing import _GRACE_SECONDS
from .study_file import _swept


def is_outdated(record: Record) -> bool:
    return bool(record["score"]) and record["verifier_version"] < verifier.VERSION


def problems_of(
    records: Sequence[Record],
    given: Iterable[Any],
    held: Mapping[str, Entrant],
    store: Store | None,
) -> dict[str, Entrant]:
    """Return the records' problems: as `given`, as still `held`, or as the folder names them."""
    header, entrants = store.header() if store else {}, Entrants("problem")
    for spec in given:
        entrants.enter(spec)
    found = {**held, **entrants.by_name}
    for name in dict.fromkeys(record["problem"] for record in records):
        entry = header.get("problems", {}).get(name)
        entry = {"name": entry} if isinstance(entry, str) else entry
        if name not in found and store and entry and not entry.get("python_only"):
            for written in _swept(store.folder / "study.json", "problems", [entry]):
                found[name] = entrants.enter(written)
        if name not in found:
            raise InputError(
                f"the study does not say where the problem {name!r} is defined: "
                "pass it as `problems`, or with -p FILE.py::NAME"
            )
        runs = [record for record in records if record["problem"] == name]
        _check_unchanged(found[name], runs, header.get("published") is True)
    return found


def _check_unchanged(problem: Entrant, runs: Sequence[Record], published: bool) -> None:
    same = {same_code(run["provenance"].get("problem_code"), problem.code) for run in runs}
    known = True if same == {True} else False if False in same and not published else None
    if not all(same_problem(r, criteria(problem.in_repetition(r["seed"])), known) for r in runs):
        raise InputError(
            f"the problem {problem.name!r} has changed since its runs were made, "
            "so their designs cannot be scored on it: undo the change, or run the study anew"
        )
    if same != {True}:
        log.warning("the code of problem %r cannot be compared with that of its runs", problem.name)


def rescored(
    records: Sequence[Record], problems: Mapping[str, Entrant], jobs: int, scheduler: str | None
) -> Generator[Record, None, None]:
    """Yield each record as it is finished; unchanged, with a warning, if the verifier fails."""
    work = [
        Job(_rescore, (problems[r["problem"]].in_repetition(r["seed"]),), (r,)) for r in records
    ]
    labels = [f"{r['method']!r} on {r['problem']!r}, seed {r['seed']}," for r in records]
    with closing(do_all(work, labels, jobs, scheduler)) as outcomes:
        for index, outcome in outcomes:
            if isinstance(outcome, Lost):
                log.warning("%s keeps its old score: %s", labels[index], outcome.reason)
                outcome = records[index]
            yield outcome


def _rescore(watch: Watch, problem: Problem, record: Record) -> Record | Lost:
    limit, cap = (record["provenance"][key] for key in ("time_limit", "verifier_calls"))
    conditions = Conditions(time_limit=limit, verifier_calls=cap)

    def scored(x: list[float]) -> Result:
        watch(limit and limit + _GRACE_SECONDS, None)
        result = Result(record["status"], x=np.array(x, float))
        return score_run(problem, result, record["seed"], conditions)

    last = scored(record["x"])
    if last.score is None:
        return Lost(last.reason)
    history, seconds = [], last.scoring_seconds
    for entry in record["history"][:-1]:
        # A large design is stored for the last recommendation alone.
        if entry["x"] is not None and (earlier := scored(entry["x"])).score:
            history.append(checkpoint(entry["calls"], entry["x"], earlier.score))
            seconds += earlier.scoring_seconds
    history += [checkpoint(e["calls"], record["x"], last.score) for e in record["history"][-1:]]
    new = score_record(last.score) | {"history": history, "scoring_seconds": seconds}
    old = {key: record[key] for key in new}
    return record | new | {"superseded": [*record.get("superseded", []), old]}
