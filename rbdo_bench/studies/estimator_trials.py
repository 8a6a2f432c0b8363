"""An estimator shoot-out: repeated estimates at one design, against the true Pf."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Literal

from ..arrays import Array
from ..errors import InputError, RunEnded, describe, whole_number
from ..execution.jobs import Job, Lost, Watch
from ..execution.pool import do_all
from ..model.estimate import Estimate
from ..model.problem import Problem, without_capabilities
from ..plugins.entries import Estimator
from ..runs import run_estimator
from ..scoring.true_pf import TruePf
from .accuracy import Accuracy, accuracy
from .plan import MOST_RUNS

_SEEDS_A_TASK = 5


@dataclass(frozen=True, eq=False)
class Trial:
    """An estimator to be repeated at design `x`, whose failure probabilities are `truth`."""

    problem: Problem
    x: Array
    truth: TruePf
    estimator: Estimator


@dataclass(frozen=True)
class Row:
    """A trial's outcome for one constraint, counted from 1; a skip or an error has only one row.

    `warnings` are the distinct ones of the whole trial, the commonest first.
    """

    problem: str
    estimator: str
    status: Literal["done", "skipped", "error"]
    reason: str = ""
    constraint: int | None = None
    reference_pf: float = math.nan
    accuracy: Accuracy = field(default_factory=Accuracy)
    warnings: tuple[str, ...] = ()
    warned_runs: int = 0


def default_design(problem: Problem) -> Array:
    """Return the reference design, or else the start."""
    design = None if problem.reference is None else problem.reference.design
    return problem._start if design is None else problem._space.check(design)


def run_trials(
    trials: Sequence[Trial],
    seeds: int,
    *,
    jobs: int = 1,
    black_box: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Row]:
    """Repeat each trial as `rb.estimate` would with seeds from 0; `jobs` changes no row."""
    every_seed = range(whole_number(seeds, "seeds", 2, MOST_RUNS))
    if black_box:
        trials = [replace(trial, problem=without_capabilities(trial.problem)) for trial in trials]
    tasks = [
        (trial, every_seed[first : first + _SEEDS_A_TASK])
        for trial in trials
        if not trial.estimator.obstacle(trial.problem)
        for first in every_seed[::_SEEDS_A_TASK]
    ]
    work = [Job(_repeat, (t.problem, t.estimator), (t.x, t.truth.pf.shape, s)) for t, s in tasks]
    labels = [f"{trial.estimator.label!r} on {trial.problem.name!r}" for trial, _ in tasks]
    found: dict[int, list[Estimate | str]] = {}
    with closing(do_all(work, labels, jobs)) as finished:
        for index, outcome in finished:
            if isinstance(outcome, InputError):
                raise outcome
            if isinstance(outcome, Lost):
                seed = tasks[index][1][0] if outcome.interim is None else outcome.interim
                outcome = [f"seed {seed}: {outcome.reason}"]
            found[index] = outcome
            progress(len(found), len(tasks))
    outcomes: dict[Trial, list[Estimate | str]] = {trial: [] for trial in trials}
    for index, (trial, _) in enumerate(tasks):
        outcomes[trial] += found[index]
    return [row for trial in trials for row in _rows(trial, outcomes[trial])]


def _repeat(
    watch: Watch,
    problem: Problem,
    estimator: Estimator,
    x: Array,
    shape: tuple[int, ...],
    seeds: range,
) -> list[Estimate | str] | InputError:
    """Return the estimates without their bulky tails, or else why the first to fail did."""
    runs: list[Estimate | str] = []
    for seed in seeds:
        watch(None, seed)
        try:
            run = run_estimator(problem, x, estimator, seed)
            if run.pf.shape != shape:
                raise InputError("an estimator must return one Pf per constraint")
        except (Exception, SystemExit, RunEnded) as error:
            if isinstance(error, MemoryError) and estimator.settings:
                return InputError(f"not enough memory for {estimator.label} ({describe(error)})")
            return [f"seed {seed}: {describe(error)}"]
        runs.append(replace(run, tails=()))
    return runs


def _rows(trial: Trial, outcomes: Sequence[Estimate | str]) -> list[Row]:
    names = trial.problem.name, trial.estimator.label
    if reason := trial.estimator.obstacle(trial.problem):
        return [Row(*names, "skipped", reason)]
    if errors := [outcome for outcome in outcomes if isinstance(outcome, str)]:
        return [Row(*names, "error", errors[0])]
    runs = [outcome for outcome in outcomes if isinstance(outcome, Estimate)]
    references = zip(trial.truth.pf.tolist(), trial.truth.cov.tolist(), strict=True)
    counts = Counter(sentence for run in runs for sentence in run.warnings)
    warnings = tuple(sentence for sentence, _ in counts.most_common())
    warned = sum(bool(run.warnings) for run in runs)
    return [
        Row(*names, "done", "", j + 1, pf, accuracy(runs, j, pf, cov), warnings, warned)
        for j, (pf, cov) in enumerate(references)
    ]
