"""Sequential quadratic programming on constraints that cost calls, one iterate at a time."""

import functools
from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import scipy

from ..arrays import Array
from ..metering.oracle import Oracle
from ..model.unconfirmed import Unconfirmed
from .box import Box
from .constraints import Constraints
from .loss import ExpectedLoss

# Values that must be >= 0, and a function for their design gradients and the standard deviations of
# their rounding errors, which may not be needed.
Slack = tuple[Array, Callable[[], tuple[Array, Array]]]
# Yields designs. Returns the last one, and why it is no solution, if it is not.
Iterates = Generator[Array, None, tuple[Array, Unconfirmed | None]]

# As distances in the unit box: SLSQP's accuracy, and the violation that counts as none.
_ACCURACY, _MET = 1e-6, 1e-4
# The halves of an equality are moved this far apart, or rounding may leave nothing between them.
_GAP = 1e-9
# `_ACCURACY` and `_MET` widen to this many deviations of the rounding of constraints this near.
_DEVIATIONS, _NEAR = 3.0, 0.02
# SLSQP starts this often at most, with fresh scales, and ends when so many iterates coincide.
_ROUNDS, _STALL = 4, 3
# A start that moves less than this has found nothing new.
_STILL = 1e-3


class Sqp:
    """Minimizes cost + `expected_loss`, with `slack` and the deterministic constraints met.

    It works in the unit box, with each function divided by the length of its gradient, so units do
    not matter. No design is analysed twice. `x` is the latest iterate.
    """

    def __init__(
        self, oracle: Oracle, slack: Callable[[Array], Slack], x: Array, expected_loss: ExpectedLoss
    ) -> None:
        self.x, self._oracle, self._expected_loss = x, oracle, expected_loss
        self._box, self._constraints = Box.whole(oracle), Constraints(oracle)
        self._slack = functools.cache(lambda *s: slack(self._design(s)))
        self._slopes = functools.cache(lambda *s: self._slack(*s)[1]())
        self._values = functools.cache(self._evaluate)
        self._jacobian = functools.cache(self._differentiate)

    def iterates(self, max_iterations: int) -> Iterates:
        """Yield each iterate. The scales may be far off at the end, so start again until still."""
        s = np.clip(self._box.unit(self.x), 0, 1)
        for _ in range(_ROUNDS):
            first, length = s, np.linalg.norm(self._jacobian(*s), axis=1)
            scale = np.where(length > 0, length, 1.0)
            path, accuracy = [s], max(_ACCURACY, _DEVIATIONS * self._blur(s, length))
            met = max(_MET, 2 * accuracy)
            # SLSQP cannot pause to recommend: replay it from the caches, one iteration further.
            for allowed in range(1, max_iterations + 1):
                found = self._slsqp(first, scale, accuracy, allowed)
                if np.isfinite(found.x).all():
                    s = np.clip(found.x, 0, 1)
                self.x = self._constraints.project(self._design(s))
                yield self.x
                path.append(s)
                stalled = len(path) > _STALL and np.ptp(path[-_STALL:], axis=0).max() < accuracy
                if found.success or found.nit < allowed or stalled:
                    break
            else:
                return self.x, Unconfirmed(f"still moving after {max_iterations} iterations")
            if np.abs(s - first).max() < max(_STILL, met):
                exact = self._constraints.violations(self.x)
                if np.any(self._values(*s)[1:] < -met * scale[1:]) or np.any(exact > 0):
                    return self.x, Unconfirmed("no feasible design was within reach")
                # On rounded values SLSQP's line search fails at the solution.
                solved = found.success or accuracy > _ACCURACY
                return self.x, None if solved else Unconfirmed("SLSQP could get no further")
        return self.x, Unconfirmed(f"still moving after {_ROUNDS} starts of SLSQP")

    def _blur(self, s: Array, lengths: Array) -> float:
        """Return the distance over which rounding blurs the nearest of the costly constraints."""
        values, noise = self._slack(*s)[0], self._slopes(*s)[1]
        lengths = lengths[-len(values) :]
        if not (sloped := lengths > 0).any():
            return 0.0
        distance, blur = (part[sloped] / lengths[sloped] for part in (values, noise))
        return float(blur[distance <= max(distance.min(), _NEAR)].max())

    def _slsqp(self, start: Array, scale: Array, accuracy: float, iterations: int) -> Any:
        # Deterministic constraints are judged strictly, so rounding must leave them met.
        inside = np.zeros(len(scale))
        equal = self._constraints.equalities
        inside[1 : 1 + len(equal)] = np.where(equal, -_GAP, _ACCURACY)

        def values(s: Array) -> Array:
            return np.asarray(self._values(*np.clip(s, 0, 1)) / scale - inside)

        def jacobian(s: Array) -> Array:
            return np.asarray(self._jacobian(*np.clip(s, 0, 1)) / scale[:, None])

        slack = {"type": "ineq", "fun": lambda s: values(s)[1:], "jac": lambda s: jacobian(s)[1:]}
        minimize: Any = scipy.optimize.minimize  # its type stubs match no overload to this call
        return minimize(
            lambda s: values(s)[0],
            start,
            jac=lambda s: jacobian(s)[0],
            method="SLSQP",
            bounds=[(0.0, 1.0)] * len(start),
            constraints=[slack],
            options={"ftol": accuracy, "maxiter": iterations},
        )

    def _design(self, s: Array | tuple[float, ...]) -> Array:
        return self._oracle.snap(self._box.lower + np.array(s) * self._box.width)

    def _evaluate(self, *s: float) -> Array:
        oracle, x = self._oracle, self._design(s)
        objective = oracle.cost(x) + self._expected_loss(x)
        return np.concatenate([[objective], -oracle.constraints(x), self._slack(*s)[0]])

    def _differentiate(self, *s: float) -> Array:
        oracle, x = self._oracle, self._design(s)
        objective = oracle.cost_gradient(x) + self._expected_loss.with_gradient(x)[1]
        rows = [objective, -oracle.constraints_jacobian(x), self._slopes(*s)[0]]
        return np.asarray(np.vstack(rows) * self._box.width)
