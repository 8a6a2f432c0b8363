"""A study: playing a shoot-out, and reading one back."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from ..errors import InputError, unknown, whole_number
from ..plugins.specs import MethodSpec, ProblemSpec, get_problem
from ..plugins.suite import Suite
from ..plugins.suites import conditions_of
from ..plugins.suites import suite as find_suite
from ..runs import DEFAULT_BUDGET, Conditions, Starts
from ..storage.judges import ADVICE, mixed_judges
from ..storage.records import Record, problem_record
from ..storage.references import beaten_references, with_common_references
from ..storage.store import Store, identity, log
from .entrants import Entrant
from .performing import perform_all
from .plan import MOST_CHECKPOINTS, Grid, Plan, _listed, checkpoint_count, plan
from .resuming import resume

if TYPE_CHECKING:
    import pandas as pd


class Study:
    """The runs of a shoot-out. `shootout` and `load` make one.

    Attributes
    ----------
    suites
        For each suite that it was played on, by name: its `version`, `problems` and conditions.
    """

    def __init__(
        self,
        records: Sequence[Record],
        problems: Mapping[str, Record] | None = None,
        developed_here: Iterable[str] = (),
        suites: Mapping[str, Record] | None = None,
    ) -> None:
        self._problems = {name: dict(problem) for name, problem in (problems or {}).items()}
        stated = {name: problem.pop("reference", None) for name, problem in self._problems.items()}
        self._records = with_common_references(records, stated)
        self.suites = dict(suites or {})
        # The methods, with any settings, that were developed on these very problems.
        names, labels = set(developed_here), {record["method"] for record in records}
        self._developed_here = {m for m in labels if names & {m, m.partition(":")[0]}}
        # Where it is stored, and the problems that it was played with, if either is known.
        self._store: Store | None = None
        self._entrants: Mapping[str, Entrant] = {}
        if mixed := mixed_judges(records):
            log.warning("%s; %s", mixed, ADVICE)

    def __repr__(self) -> str:
        return f"<Study of {len(self._records)} runs>"

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """A row per run."""
        from .tables import runs_table

        return runs_table(self._records, self._problems, self.suites)

    def summary(self, rank_by: str = "calls") -> "pd.DataFrame":
        """Return a row per problem and method: success rates, and medians over the runs.

        Methods are ranked by success and then by `rank_by`: "calls", "designs", "gradient_calls",
        "reliability_analyses" or "seconds". Each budget, and the black-box runs, are ranked apart.
        """
        from .tables import COUNTS, summary_table

        if rank_by not in COUNTS:
            raise unknown("rank_by", rank_by, COUNTS)
        return summary_table(self.runs, rank_by)

    def ranking(
        self,
        tier: str | None = None,
        cost: str = "calls",
        *,
        by: str | None = None,
        as_played: bool = False,
    ) -> "pd.DataFrame":
        """Return a row per method, best first: its `score` from 0 to 1, between `low` and `high`.

        The score is the mean credit over the problems, budgets and repetitions that are due. A run
        earns a third for each tier's cost limit that it meets, and nothing unless it is safe in the
        strict tier; nor does one that was skipped, crashed or is missing. Each suite, the problems
        outside any, and the black-box runs are ranked apart.

        Parameters
        ----------
        tier
            Score the success rate in this tier in place of the credit.
        cost
            "calls", or "designs" for a ladder of distinct designs at the largest budget.
        by
            Rank apart for each "tag", "size", "problem" or "budget".
        as_played
            Count the runs that the study planned, not those that its suites prescribe.
        """
        from .ranking import ranking

        return ranking(self.runs, self._problems, self._suites(as_played), tier, cost, by)

    def _suites(self, as_played: bool) -> dict[str, Record]:
        if not as_played:
            return self.suites
        return {n: {"version": None, "problems": s["problems"]} for n, s in self.suites.items()}

    def _title_of(self, suite: str) -> str:
        if not suite:
            return "Other problems" if self.suites else "All problems"
        version = self.suites[suite]["version"]
        return f"Suite {suite}, " + (
            "as far as played" if version is None else f"version {version}"
        )

    def rescore(
        self,
        problems: ProblemSpec | Iterable[ProblemSpec] = (),
        *,
        save: bool = False,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> "Study":
        """Return the study with every design that an older verifier judged scored again.

        No method is rerun. `jobs`, `scheduler` and `progress` are those of `shootout`.

        Parameters
        ----------
        problems
            Those that the study cannot find by itself, such as one that a notebook made.
        save
            Also store each new score in the study's folder, as it is found.
        """
        from . import rescoring

        if save and self._store is None:
            raise InputError("this study has no folder to save to")
        where = specify(None, jobs=jobs, scheduler=scheduler)
        with contextlib.ExitStack() as stack:
            records = {identity(record): record for record in self._records}
            store = stack.enter_context(self._store.held()) if save and self._store else None
            if store:  # another process may have got further
                records |= {identity(r): r for r in store.records() if identity(r) in records}
            old = [record for record in records.values() if rescoring.is_outdated(record)]
            built = rescoring.problems_of(old, _listed(problems), self._entrants, self._store)
            if store and old:
                store.set_header(store.header())
            finished = rescoring.rescored(old, built, where.get("jobs", 1), scheduler)
            for done, record in enumerate(stack.enter_context(contextlib.closing(finished)), 1):
                records[identity(record)] = record
                if store:
                    store.add(record)
                if progress:
                    progress(done, len(old))
        scored = [records[identity(r)] | {"reference": r["reference"]} for r in self._records]
        study = Study(scored, self._problems, self._developed_here, self.suites)
        study._store, study._entrants = self._store, self._entrants
        return study


def shootout(
    problems: ProblemSpec | Iterable[ProblemSpec] | os.PathLike[str] | None = None,
    methods: MethodSpec | Iterable[MethodSpec] | None = None,
    *,
    suite: str | Suite | None = None,
    seeds: int | Iterable[int] | None = None,
    budget: int | Iterable[int] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    black_box: bool | None = None,
    starts: Starts | None = None,
    max_designs: int | None = None,
    time_limit: float | None = None,
    verifier_calls: int | None = None,
    checkpoints: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Run every method on every problem, and verify each result.

    Arguments that are not listed here, and their defaults, are those of `solve`.

    Parameters
    ----------
    problems
        The problems, or the path of a study file, whose keys the other arguments then replace.
    suite
        A suite or its name, which supplies the problems and the conditions that are not given. A
        suite passed as `problems` does the same.
    seeds
        The number of repetitions (5 by default), or the seeds themselves.
    budget
        The calls allowed to a run, or a ladder of budgets that are run apart.
    out
        A folder to store the study in. Runs that it already holds are not repeated.
    jobs, scheduler
        Worker processes (1 by default), or the address of a Dask scheduler. The rows depend on
        neither.
    checkpoints
        Recommendations to verify in a run, 1 to 6; by default 6 in a stored study, else 1.
    progress
        Called with the numbers of finished and of all runs.
    """
    is_file = isinstance(problems, os.PathLike) or (
        isinstance(problems, str) and problems.lower().endswith(".toml")
    )
    keys = specify(
        Path(cast("str", problems)) if is_file else None,
        suite=problems if suite is None and isinstance(problems, Suite) else suite,
        problems=None if is_file else problems,
        methods=methods,
        seeds=seeds,
        budget=budget,
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        black_box=black_box,
        starts=starts,
        max_designs=max_designs,
        time_limit=time_limit,
        verifier_calls=verifier_calls,
        checkpoints=checkpoints,
    )
    study = play(keys, progress or (lambda done, total: None))
    for sentence in beaten_references(study._records):
        log.warning("%s", sentence)
    return study


def specify(file: Path | None, **arguments: Any) -> dict[str, Any]:
    """Return a study's keys: the suite's, replaced by the file's and by arguments but None."""
    given = {key: value for key, value in arguments.items() if value is not None}
    if given.keys() >= {"jobs", "scheduler"}:
        raise InputError("give jobs or a scheduler, not both: a cluster has its own workers")
    keys: dict[str, Any] = asdict(Grid([], [], seeds=5, budget=DEFAULT_BUDGET, black_box=False))
    written: dict[str, Any] = {}
    if file is not None:
        from .study_file import read_study_file

        written = read_study_file(file)
        given = {k: tuple(v) if isinstance(v, Iterator) else v for k, v in given.items()}
    if (named := (written | given).get("suite")) is not None:
        if "suite" in given:
            written.pop("problems", None)
        given["suite"] = chosen = find_suite(named)
        keys |= conditions_of(chosen) | {"problems": chosen}
    keys |= written
    others: list[dict[str, Any]] = keys.pop("also", [])
    grids = [keys | other | given for other in [{}, *others]]
    return grids[0] | {"grids": [Grid(*(grid[f.name] for f in fields(Grid))) for grid in grids]}


def play(keys: Mapping[str, Any], progress: Callable[[int, int], None]) -> Study:
    """Make the runs that `specify` describes and the study's folder lacks."""
    out, jobs = keys.get("out"), whole_number(keys.get("jobs", 1), "jobs")
    shared = ("starts", "max_designs", "time_limit", "verifier_calls")
    conditions = Conditions(**{key: keys[key] for key in shared if key in keys})
    checkpoints = keys.get("checkpoints", 1 if out is None else MOST_CHECKPOINTS)
    planned = plan(keys["grids"], conditions, checkpoint_count(checkpoints))
    described = {name: problem_record(each.built) for name, each in planned.problems.items()}
    for name, problem in described.items():
        problem["planned"] = planned.axes[name]
    suites = _described(keys["suite"], planned) if "suite" in keys else {}
    with contextlib.ExitStack() as stack:
        store, records = None, []
        if out is not None:
            store = stack.enter_context(Store(out).held())
            records = resume(store, planned, suites)
            suites = store.header().get("suites", {})
            for description in described.values():
                store.add_problem(description)
        made = set(map(identity, records))
        missing = [task for row, task in planned.tasks.items() if row not in made]
        # A repetition at a time: the time left is then foreseeable, and half a study is of use.
        missing.sort(key=lambda task: task.seed)
        progress(len(records), len(planned.tasks))
        finished = perform_all(missing, jobs, keys.get("scheduler"))
        for record in stack.enter_context(contextlib.closing(finished)):
            if store:
                store.add(record)
            records.append(record)
            progress(len(records), len(planned.tasks))
    study = Study(records, described, (), suites)
    study._store, study._entrants = store, planned.problems
    return study


def _described(suite: Suite, planned: Plan) -> dict[str, Record]:
    """Return what a study keeps of its suite."""
    known = {e.written.spec: name for name, e in planned.problems.items() if e.written}
    names = [(isinstance(m, str) and known.get(m)) or get_problem(m).name for m in suite]
    return {suite.name: {"version": suite.version, "problems": names, **conditions_of(suite)}}


def load(folder: str | os.PathLike[str]) -> Study:
    """Open a stored study."""
    store = Store(folder).open()
    header = store.header()
    kept = header.get("developed_here", ()), header.get("suites")
    study = Study(store.records(), store.problems(), *kept)
    study._store = store
    return study
