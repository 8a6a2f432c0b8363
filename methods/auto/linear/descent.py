"""Optimization on the corrected formula, by local models within move limits."""

import functools

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import solve_explicit

from ..log_space import best_entries, excess, objective
from .model import Formula, LocalModel

# A step aims this far under each target, in ln Pf, so that it lands on the safe side.
_INSIDE = 0.004
# The share of the objective that is not worth another step.
_SMALL_GAIN = 3e-4
_MOST_STEPS = 60
# Move limits, in the units of the formula's `space`.
WIDE, NARROW = 0.4, 0.03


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
            move = formula.space.step(x, y)
            at_limit = np.abs(move) > 0.9 * self._reach
            factor = np.where(move * last < 0, 0.5, np.where(at_limit & (move * last > 0), 1.5, 1))
            self._reach, last = np.minimum(self._reach * factor, WIDE), move
            self.model = LocalModel(formula, y, self.model)
        self.model = min(visited.values(), key=lambda entry: entry[0])[1]
        return self.model.x

    def step(self, levels: Array, reach: float = 0.0) -> Array:
        """Return the local model's optimum within the move limits, or `reach` if that is more."""
        oracle, x, space = self._oracle, self.model.x, self.model.formula.space
        box = space.box(*space.around(x, np.maximum(self._reach, reach)))
        at = functools.lru_cache(4)(lambda *z: self.model(np.array(z)) + levels)
        if all(values is not None for values in box.catalogues):
            chosen = best_entries(oracle, box, x, lambda z: at(*z))
            if chosen is not None:
                return chosen
        if self._only_pf:  # its logarithm is far better scaled

            def log_risk(z: Array) -> float:
                return float(scipy.special.logsumexp(at(*z), b=oracle.failure_cost))

            return solve_explicit(oracle, box, [], loss=log_risk, start=x)
        models = [functools.partial(lambda j, z: at(*z)[j], j) for j in range(len(levels))]
        return solve_explicit(oracle, box, models, start=x)


def _worthwhile(here: tuple[float, float, float], there: tuple[float, float, float]) -> bool:
    if here[0] > 0:
        return there[0] < 0.999 * here[0]
    if here[1] > 0 and (there[1] == 0 or there[1] < here[1] - 1e-3):
        return True
    return there[1] <= here[1] and here[2] - there[2] > _SMALL_GAIN * abs(here[2])
