"""Performing a study's tasks in worker processes, so that a plug-in can spoil only its own row."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from ..model.problem import Problem
from ..plugins.entries import Method
from ..recommendations import Status
from ..runs import Result, run_method
from .jobs import Job, Lost, Watch
from .plan import Task
from .pool import do_all
from .records import Record, log_spaced, record_of, scored_record

# Past the time limit, a method or a verification has this long to end by itself, or is killed.
_GRACE_SECONDS = 2.0


def perform_all(
    tasks: Sequence[Task], jobs: int, scheduler: str | None = None
) -> Generator[Record, None, None]:
    """Yield each task's record as it finishes. Closing the generator ends the workers."""
    labels = [f"{task.method.label!r} on {task.problem.name!r}" for task in tasks]
    with closing(do_all([_job(task) for task in tasks], labels, jobs, scheduler)) as outcomes:
        for index, outcome in outcomes:
            yield _remains(tasks[index], outcome) if type(outcome) is Lost else outcome


def _job(task: Task) -> Job:
    limit = task.conditions.time_limit
    rest = {name: value for name, value in vars(task).items() if name not in ("problem", "method")}
    seconds = None if limit is None else limit + _GRACE_SECONDS
    return Job(_perform, (task.problem, task.method), (rest, seconds))


def _perform(
    watch: Watch, problem: Problem, method: Method, rest: dict[str, Any], seconds: float | None
) -> Record:
    task = Task(problem=problem, method=method, **rest)
    watch(seconds, None)
    result, malformed = run_method(problem, method, task.seed, task.conditions)
    # Each verification is a stage of its own, with the whole of the time limit.
    watch(seconds, replace(result, history=[]))
    task, checkpoints = replace(task, checkpoints=1), task.checkpoints
    record = scored_record(task, result, malformed)
    if record["score"] is None:
        return record
    for entry in log_spaced(result.history, checkpoints)[:-1]:
        watch(seconds, record)
        earlier = scored_record(task, replace(result, x=entry.x, history=[entry]), malformed)
        record["history"][-1:-1] = earlier["history"]
        record["scoring_seconds"] += earlier["scoring_seconds"]
    return record


def _remains(task: Task, lost: Lost) -> Record:
    """Return what is known of a run that did not come back."""
    if isinstance(scored := lost.interim, dict):  # a run is judged on its last design alone
        note = f"while verifying an earlier recommendation: {lost.reason}"
        return scored | {"notes": [*scored["notes"], note]}
    status: Status = "timeout" if lost.timed_out else "error"
    if isinstance(unscored := lost.interim, Result):
        reason = f"while verifying: {lost.reason}"
        return record_of(task, replace(unscored, status=status, reason=reason))
    notes = ("the counts were lost with the run",)
    return record_of(task, Result(status, lost.reason, seconds=lost.seconds, notes=notes))
