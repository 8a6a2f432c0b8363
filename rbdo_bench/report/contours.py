"""Pf on a grid of two design variables, where the problem can be rebuilt safely and cheaply."""

import time
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..metering.meter import Meter
from ..metering.oracle import Oracle
from ..model.problem import Problem
from ..plugins.registry import list_problems
from ..storage.fingerprint import same_code
from ..storage.records import Record
from ..studies.entrants import Entrants
from ..threads import single_threaded

_SECONDS = 3.0
_SIDES = (41, 29, 21, 15, 11, 8)
_MOST_NUMBERS = 200_000  # drawn for one design
_FAILURES_AT_TARGET, _FEWEST_FAILURES = 50, 10


@dataclass(frozen=True, eq=False)
class Grid:
    """The governing Pf, over its target if there is one. Below `floor` too few failed."""

    across: Array
    up: Array
    pf: Array
    floor: float
    exact: bool


def rebuilt(run: Record) -> Problem | None:
    """Return the run's problem if it is registered and unchanged. A user's file is never run."""
    name = run["problem"]
    if "::" in name or name.partition(":")[0] not in list_problems():
        return None
    entrant = Entrants("problem").enter(name)
    changed = same_code(run["provenance"].get("problem_code"), entrant.code) is False
    return None if changed else entrant.in_repetition(run["seed"])


def pf_grid(run: Record, lower: Array, upper: Array) -> Grid | None:
    """Return the finest grid that a few seconds pay for, if any."""
    try:
        problem = rebuilt(run)
        with single_threaded():
            return None if problem is None else _grid(problem, lower, upper)
    except Exception:  # a plug-in's fault must not cost the report
        return None


def _grid(problem: Problem, lower: Array, upper: Array) -> Grid | None:
    if problem._space.discrete:
        return None
    targets = np.ones(1) if problem._targets is None else problem._targets
    samples = _samples(problem)
    floor = _FEWEST_FAILURES / samples / targets.min() if samples else 0.0
    if floor > 10:
        return None

    def governing(x: Array) -> float:
        return float(np.max(_pf(problem, x, samples) / targets))

    began = time.process_time()
    governing(lower)  # the first analysis may compile kernels
    if (warm := time.process_time()) - began > 3 * _SECONDS:
        return None
    for share in (0.25, 0.5, 0.75):
        governing(lower + share * (upper - lower))
    each = (time.process_time() - warm) / 3
    side = next((side for side in _SIDES if side**2 * each < 0.7 * _SECONDS), None)
    if side is None:
        return None
    across, up = np.linspace(lower, upper, side).T
    pf = np.empty((side, side))
    for row, column in np.ndindex(side, side):
        if time.process_time() - warm > _SECONDS:
            return None
        pf[row, column] = governing(np.array([across[column], up[row]]))
    return Grid(across, up, pf, floor, problem.exact_pf is not None)


def _samples(problem: Problem) -> int:
    """Return how many samples plain Monte Carlo draws for a design; 0 if there is a better way."""
    if problem.exact_pf is not None or (problem.linear and not problem.linear.parameters):
        return 0
    target = 1e-3 if problem._targets is None else problem._targets.min()
    return int(max(min(_FAILURES_AT_TARGET / target, _MOST_NUMBERS / problem.n_random), 1))


def _pf(problem: Problem, x: Array, samples: int) -> Array:
    if problem.exact_pf is not None:
        return np.asarray(problem.exact_pf(x))
    oracle, common_seed = Oracle(problem, Meter(10**9)), 0
    if not samples:
        return oracle.estimate(x, "au-beck", common_seed, samples=40).pf
    # Half a failure stands in for none, which has no logarithm.
    return np.maximum(oracle.estimate(x, "mc", common_seed, samples=samples).pf, 0.5 / samples)
