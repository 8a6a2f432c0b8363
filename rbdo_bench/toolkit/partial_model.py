"""Analysing a model that has no answer at some designs which break a deterministic constraint."""

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle
from .box import Box
from .constraints import Constraints

# The harness's margin, in every mode, for an analysis that crashed at such a design.
_NO_ANSWER = -1.0
# Designs tried on the way to one that meets the constraints, where Newton's steps find none.
_WAYPOINTS = 32
# Random designs among which that one is sought.
_GOALS = 256


class PartialModel:
    """Analyses of a model that may crash at designs which break a deterministic constraint.

    The harness reports such a crash as a failure, which would mislead a surrogate or a slope.
    """

    def __init__(self, oracle: Oracle) -> None:
        self._oracle, self._confined = oracle, False

    def analyse(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Analyse at one design, or one a row; return each row's actual design, and its margins.

        From the first crash on, designs are moved to within the constraints.
        """
        oracle, designs = self._oracle, np.array(np.broadcast_to(x, (len(u), x.shape[-1])))
        if self._confined:
            designs = np.array([_within_constraints(oracle, row) for row in designs])
            return designs, oracle.limit_state(designs, u)
        g = oracle.limit_state(x, u)
        if lost := [i for i in range(len(u)) if self.has_no_answer(designs[i], g[i])]:
            self._confined = True
            designs[lost], g[lost] = self.analyse(designs[lost], u[lost])
        return designs, g

    def extrapolate(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Return margins and losses; where the model has no answer, extrapolate them from within.

        A difference across an active constraint so becomes a one-sided one.
        """
        oracle = self._oracle
        if x.ndim > 1 or len(u) < 2 or np.all(oracle.constraints(x) <= 0):
            found = oracle.analyse(x, u)
            return found.g, found.loss
        first = oracle.analyse(x, u[:1])
        if not self.has_no_answer(x, first.g):
            rest = oracle.analyse(x, u[1:])
            return np.r_[first.g, rest.g], np.r_[first.loss, rest.loss]
        edge = _within_constraints(oracle, x)
        inside = _within_constraints(oracle, oracle.snap(2 * edge - x))
        near, far = oracle.analyse(edge, u), oracle.analyse(inside, u)
        return 2 * near.g - np.nan_to_num(far.g), 2 * near.loss - far.loss

    def has_no_answer(self, x: Array, g: Array) -> bool:
        """Say whether the margins `g` at the design `x` only mark an analysis that crashed."""
        return bool(np.all(g == _NO_ANSWER) and np.any(self._oracle.constraints(x) > 0))


def _within_constraints(oracle: Oracle, x: Array) -> Array:
    """Return a design near `x` that meets the deterministic constraints; `x` if none is found."""

    def meets(design: Array) -> bool:
        return bool(np.all(Constraints(oracle).violations(design) <= 0))

    if meets(near := Constraints(oracle).project(x)):
        return near
    # Newton's steps leave catalogue entries alone, and can stall.
    box = Box.whole(oracle)
    others = np.vstack([oracle.start, oracle.random_designs(np.random.default_rng(0), _GOALS)])
    others = others[np.argsort(np.linalg.norm(box.unit(others) - box.unit(x), axis=1))]
    goal = next(filter(meets, others), x)
    return next(filter(meets, oracle.snap(np.linspace(x, goal, _WAYPOINTS))), x)
