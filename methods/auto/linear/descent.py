"""Optimization on the corrected formula, by local models within move limits."""

import functools
from collections.abc import Callable

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import Box, solve_explicit

from .model import Formula, LocalModel

# A step aims this far under each target, in ln Pf, so that it lands on the safe side.
_INSIDE = 0.004
# The share of the objective that is not worth another step.
_SMALL_GAIN = 3e-4
_MOST_STEPS = 60
# Move limits, as shares of a variable's range in logarithms (or of a factor of e^2).
WIDE, NARROW = 0.4, 0.03


def objective(oracle: rb.Oracle, x: Array, log_pf: Array) -> float:
    return oracle.cost(x) + float(oracle.failure_cost @ np.exp(np.minimum(log_pf, 0)))


def excess(oracle: rb.Oracle, log_pf: Array) -> Array:
    """Return ln(Pf / target), which is -inf without a target."""
    return np.where(oracle.target_pf < 1, log_pf - np.log(oracle.target_pf), -np.inf)


def rank(oracle: rb.Oracle, x: Array, log_pf: Array) -> tuple[float, float, float]:
    """Order designs by their breach of the constraints, then of the targets, then by objective."""
    breach = float(oracle.constraints(x).max(initial=0.0))
    return breach, float(excess(oracle, log_pf).max(initial=0.0)), objective(oracle, x, log_pf)


class Descent:
    """A local search that can be resumed when the levels change; `model` is at its design."""

    def __init__(self, formula: Formula, x: Array, reach: float, *, only_pf: bool) -> None:
        self._oracle, self._only_pf = formula.oracle, only_pf
        self.model = LocalModel(formula, x)
        self._reach = np.full(len(x), reach)

    def run(self, levels: Array) -> Array:
        """Move to a local optimum, taking each ln Pf as the formula plus its level."""
        oracle, formula = self._oracle, self.model.formula
        self._reach = np.maximum(self._reach, NARROW)
        visited: dict[bytes, tuple[tuple[float, float, float], LocalModel]] = {}
        last, inside = np.zeros(oracle.n_design), _INSIDE
        for _ in range(_MOST_STEPS):
            x = self.model.x
            here = rank(oracle, x, self.model(x) + levels)
            visited[x.tobytes()] = here, self.model
            y = self.step(levels + inside)
            if not _worthwhile(here, rank(oracle, y, self.model(y) + levels)):
                break
            if y.tobytes() in visited:  # a cycle between catalogue entries
                if not any(min(found for found, _ in visited.values())[:2]):
                    break
                inside *= 2
            move = formula.coordinates(y) - formula.coordinates(x)
            at_limit = np.abs(move) > 0.9 * self._limits(self._reach)
            factor = np.where(move * last < 0, 0.5, np.where(at_limit & (move * last > 0), 1.5, 1))
            self._reach, last = np.minimum(self._reach * factor, WIDE), move
            self.model = LocalModel(formula, y, self.model)
        self.model = min(visited.values(), key=lambda entry: entry[0])[1]
        return self.model.x

    def step(self, levels: Array, reach: float = 0.0) -> Array:
        """Return the local model's optimum within the move limits, or `reach` if that is more."""
        oracle, x = self._oracle, self.model.x
        box = self._box(self._limits(np.maximum(self._reach, reach)))
        at = functools.lru_cache(4)(lambda *z: self.model(np.array(z)) + levels)
        if all(values is not None for values in box.catalogues):
            chosen = _from_catalogues(oracle, box, lambda z: at(*z), x)
            if chosen is not None:
                return chosen
        if self._only_pf:  # its logarithm is far better scaled

            def log_risk(z: Array) -> float:
                return float(scipy.special.logsumexp(at(*z), b=oracle.failure_cost))

            return solve_explicit(oracle, box, [], loss=log_risk, start=x)
        models = [functools.partial(lambda j, z: at(*z)[j], j) for j in range(len(levels))]
        return solve_explicit(oracle, box, models, start=x)

    def _limits(self, reach: Array) -> Array:
        return np.asarray(reach * np.minimum(self.model.formula.span, 2))

    def _box(self, limits: Array) -> Box:
        oracle, x, origin = self._oracle, self.model.x, self.model.formula.origin
        below, above = oracle.neighbours(x, 1e-6)
        lower = np.minimum(oracle.snap(origin + (x - origin) * np.exp(-limits)), below)
        upper = np.maximum(oracle.snap(origin + (x - origin) * np.exp(limits)), above)
        catalogues = tuple(
            None if values is None else values[(low <= values) & (values <= high)]
            for values, low, high in zip(oracle.catalogues, lower, upper, strict=True)
        )
        return Box(lower, upper, catalogues)


def _worthwhile(here: tuple[float, float, float], there: tuple[float, float, float]) -> bool:
    if here[0] > 0:
        return there[0] < 0.999 * here[0]
    if here[1] > 0 and (there[1] == 0 or there[1] < here[1] - 1e-3):
        return True
    return there[1] <= here[1] and here[2] - there[2] > _SMALL_GAIN * abs(here[2])


def _from_catalogues(
    oracle: rb.Oracle, box: Box, log_pf: Callable[[Array], Array], x: Array
) -> Array | None:
    """Choose entries by `milp`, adding up the effects of single changes; None if none is feasible.

    The effects are tabulated again around each solution, since they do not quite add up.
    """
    options = [values for values in box.catalogues if values is not None]
    variable = np.repeat(np.arange(len(x)), [len(values) for values in options])
    entries, one_each = np.concatenate(options), variable == np.arange(len(x))[:, None]

    def values(z: Array) -> Array:
        logs = log_pf(z)
        limited = excess(oracle, logs)[oracle.target_pf < 1]
        return np.concatenate([[objective(oracle, z, logs)], oracle.constraints(z), limited])

    tried = [x]
    for _ in range(5):
        centre, here = tried[-1], values(tried[-1])
        table = np.array([values(z) - here for z in np.where(one_each.T, entries[:, None], centre)])
        scale = np.where(table.any(axis=0), np.abs(table).max(axis=0), 1.0) / 1e3
        found = scipy.optimize.milp(
            table[:, 0] / scale[0],
            integrality=np.ones(len(entries), dtype=int),
            constraints=[
                scipy.optimize.LinearConstraint(one_each.astype(float), 1, 1),
                scipy.optimize.LinearConstraint(
                    (table / scale).T, ub=np.r_[np.inf, -(here / scale)[1:]]
                ),
            ],
            options={"node_limit": 2000},
        )
        if found.x is None:
            break
        tried.append(entries[found.x > 0.5])
        if any(np.array_equal(tried[-1], z) for z in tried[:-1]):
            break
    best = min(tried, key=lambda z: rank(oracle, z, log_pf(z)))
    return None if any(rank(oracle, best, log_pf(best))[:2]) else best
