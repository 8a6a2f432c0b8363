"""Optimization on the corrected formula, by local models within move limits."""

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import Box, MoveLimits, solve_explicit

from ..log_space import excess, feasible_entries, objective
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
        self._limits = MoveLimits(np.full(len(x), reach))

    def run(self, levels: Array) -> Array:
        """Move to a local optimum, taking each ln Pf as the formula plus its level."""
        oracle, formula = self._oracle, self.model.formula
        self._limits = MoveLimits(np.maximum(self._limits.sizes, NARROW), most=WIDE)
        visited: dict[bytes, tuple[tuple[float, float, float], LocalModel]] = {}
        inside = _INSIDE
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
            self._limits.adapt(formula.space.step(x, y))
            self.model = LocalModel(formula, y, self.model)
        self.model = min(visited.values(), key=lambda entry: entry[0])[1]
        return self.model.x

    def step(self, levels: Array, reach: float = 0.0) -> Array:
        """Return the local model's optimum within the move limits, or `reach` if that is more."""
        oracle, x, space = self._oracle, self.model.x, self.model.formula.space
        box = Box.between(oracle, *space.around(x, np.maximum(self._limits.sizes, reach)))

        def log_pf(z: Array) -> Array:
            return self.model(z) + levels

        def log_risk(z: Array) -> float:
            return float(scipy.special.logsumexp(log_pf(z), b=oracle.failure_cost))

        if all(values is not None for values in box.catalogues):
            chosen = feasible_entries(oracle, box, x, log_pf)
            if chosen is not None:
                return chosen
        if self._only_pf:  # its logarithm is far better scaled
            return solve_explicit(oracle, box, loss=log_risk, start=x)
        return solve_explicit(oracle, box, log_pf, start=x)


def _worthwhile(here: tuple[float, float, float], there: tuple[float, float, float]) -> bool:
    if here[0] > 0:
        return there[0] < 0.999 * here[0]
    if here[1] > 0 and (there[1] == 0 or there[1] < here[1] - 1e-3):
        return True
    return there[1] <= here[1] and here[2] - there[2] > _SMALL_GAIN * abs(here[2])
