"""From a study's specification to its list of runs, all checked before any starts."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

from ..errors import InputError, whole_number
from ..model.problem import Problem
from ..plugins.entries import Method
from ..runs import Conditions
from .entrants import Entrant, Entrants

MOST_RUNS = 200_000
MOST_CHECKPOINTS = 6


@dataclass(frozen=True, eq=False)
class Task:
    """One run to be made."""

    problem: Problem
    method: Method
    seed: int
    conditions: Conditions
    fingerprints: dict[str, str]
    # Recommendations to verify, the last included.
    checkpoints: int = 1

    @property
    def identity(self) -> dict[str, Any]:
        """What tells this run's row from the others."""
        return {
            "problem": self.problem.name,
            "method": self.method.label,
            "seed": self.seed,
            "budget": self.conditions.budget,
            "black_box": bool(self.conditions.black_box),
        }

    @property
    def provenance(self) -> dict[str, Any]:
        """What must also be unchanged for a stored run to stand in for this one."""
        return common_conditions(self.conditions) | self.fingerprints


def common_conditions(conditions: Conditions) -> dict[str, Any]:
    """Return the conditions that all runs of a study share."""
    return {k: v for k, v in asdict(conditions).items() if k not in ("budget", "black_box")}


@dataclass(frozen=True)
class Grid:
    """Every method on every problem, with each seed and budget."""

    problems: Any
    methods: Any
    seeds: Any
    budget: Any
    black_box: bool


@dataclass(frozen=True)
class Plan:
    """A study's runs, under their rows' identities, and what takes part in them."""

    tasks: dict[tuple[Any, ...], Task]
    problems: dict[str, Entrant]
    methods: dict[str, Entrant]
    conditions: Conditions
    checkpoints: int

    @cached_property
    def axes(self) -> dict[str, dict[str, dict[str, list[int]]]]:
        """Each problem's budgets and seeds in each mode, by which a ranking knows a missing run."""
        found: dict[tuple[str, bool], tuple[set[int], set[int]]] = {}
        for problem, _, seed, budget, black_box in self.tasks:
            budgets, seeds = found.setdefault((problem, black_box), (set(), set()))
            budgets.add(budget)
            seeds.add(seed)
        axes: dict[str, dict[str, dict[str, list[int]]]] = {name: {} for name in self.problems}
        for (problem, black_box), (budgets, seeds) in found.items():
            mode = "black_box" if black_box else "open"
            axes[problem][mode] = {"budgets": sorted(budgets), "seeds": sorted(seeds)}
        return axes


def check_size(runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(
            f"problems x methods x seeds x budgets exceed the limit of {MOST_RUNS:,} runs "
            "in a study; split it into several"
        )


def check_distinct(names: list[Any], what: str) -> None:
    if not names:
        raise InputError(f"a study needs at least one {what}")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"the {what} {name!r} is in the study twice")


def checkpoint_count(value: Any) -> int:
    if (count := whole_number(value, "checkpoints")) > MOST_CHECKPOINTS:
        raise InputError(f"checkpoints must be at most {MOST_CHECKPOINTS}, got {value!r}")
    return count


def _listed(specs: Any) -> list[Any]:
    if isinstance(specs, str) or not isinstance(specs, Iterable):
        return [specs]
    return list(itertools.islice(specs, MOST_RUNS + 1))


def _axes(grid: Grid) -> list[Sequence[Any]]:
    seeds = grid.seeds
    if isinstance(seeds, Real):
        seeds = range(whole_number(seeds, "seeds"))
    return [_listed(axis) for axis in (grid.problems, grid.methods, seeds, grid.budget)]


def plan(grids: Sequence[Grid], conditions: Conditions, checkpoints: int = 1) -> Plan:
    """Return a task for each cell of the grids; one that several hold is run once."""
    sized, runs = [], 0
    for grid in grids:
        axes = _axes(grid)
        runs += math.prod(max(len(axis), 1) for axis in axes)
        check_size(runs)
        sized.append((grid, axes))
    problems, methods, tasks = Entrants("problem"), Entrants("method"), {}
    for grid, (problem_specs, method_specs, seeds, budgets) in sized:
        seeds = [whole_number(seed, "a seed", 0) for seed in seeds]
        ladder = [replace(conditions, budget=n, black_box=grid.black_box) for n in budgets]
        built = [problems.enter(spec) for spec in problem_specs]
        entered = [methods.enter(spec) for spec in method_specs]
        check_distinct([problem.name for problem in built], "problem")
        check_distinct([method.name for method in entered], "method")
        check_distinct(list(seeds), "seed")
        check_distinct([rung.budget for rung in ladder], "budget")
        for problem, method in itertools.product(built, entered):
            code = {"problem_code": problem.code, "method_code": method.code}
            for rung, seed in itertools.product(ladder, seeds):
                key = (problem.name, method.name, seed, rung.budget, bool(rung.black_box))
                tasks[key] = Task(
                    problem.in_repetition(seed), method.built, seed, rung, code, checkpoints
                )
    return Plan(tasks, problems.by_name, methods.by_name, conditions, checkpoints)
