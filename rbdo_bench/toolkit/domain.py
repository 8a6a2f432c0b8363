"""Analysing a model that has no answer at some designs which break a deterministic constraint."""

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle
from .box import Box
from .constraints import breaches, restored

# The harness's margin, in every mode, for an analysis that crashed at such a design.
_NO_ANSWER = -1.0
# Designs tried on the way to one that meets the constraints, where Newton's steps find none.
_WAYPOINTS = 32


def unanswered(oracle: Oracle, x: Array, g: Array) -> bool:
    """Say whether the margins `g` at the design `x` tell nothing of the structure."""
    return bool(np.all(g == _NO_ANSWER) and np.any(oracle.constraints(x) > 0))


def within_constraints(oracle: Oracle, x: Array) -> Array:
    """Return a design near `x` that meets the deterministic constraints; `x` if none is found."""

    def meets(design: Array) -> bool:
        return bool(np.all(breaches(oracle, design) <= 0))

    if meets(near := restored(oracle, x)):
        return near
    # Newton's steps leave catalogue entries alone, and can stall.
    box = Box.whole(oracle)
    others = np.vstack([oracle.start, oracle.random_designs(np.random.default_rng(0), 256)])
    others = others[np.argsort(np.linalg.norm(box.unit(others) - box.unit(x), axis=1))]
    goal = next(filter(meets, others), x)
    return next(filter(meets, oracle.snap(np.linspace(x, goal, _WAYPOINTS))), x)


def extended(oracle: Oracle, x: Array, u: Array) -> tuple[Array, Array]:
    """Return margins and losses; where the model has no answer, extrapolate them from within.

    A difference across an active constraint so becomes a one-sided one.
    """
    if x.ndim > 1 or len(u) < 2 or np.all(oracle.constraints(x) <= 0):
        found = oracle.analyse(x, u)
        return found.g, found.loss
    first = oracle.analyse(x, u[:1])
    if not unanswered(oracle, x, first.g):
        rest = oracle.analyse(x, u[1:])
        return np.r_[first.g, rest.g], np.r_[first.loss, rest.loss]
    edge = within_constraints(oracle, x)
    inside = within_constraints(oracle, oracle.snap(2 * edge - x))
    near, far = oracle.analyse(edge, u), oracle.analyse(inside, u)
    return 2 * near.g - np.nan_to_num(far.g), 2 * near.loss - far.loss


class Domain:
    """Analyses anywhere until the model has no answer, and from then on within the constraints."""

    def __init__(self, oracle: Oracle) -> None:
        self._oracle, self._confined = oracle, False

    def analyse(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Analyse at one design, or one a row; return each row's actual design, and its margins."""
        oracle, designs = self._oracle, np.array(np.broadcast_to(x, (len(u), x.shape[-1])))
        if self._confined:
            designs = np.array([within_constraints(oracle, row) for row in designs])
            return designs, oracle.limit_state(designs, u)
        g = oracle.limit_state(x, u)
        if lost := [i for i in range(len(u)) if unanswered(oracle, designs[i], g[i])]:
            self._confined = True
            designs[lost], g[lost] = self.analyse(designs[lost], u[lost])
        return designs, g
