"""Design steps on convex, separable approximations with a moving asymptote for each variable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import (
    Constraints,
    ConvexApproximation,
    ConvexSubproblem,
    MoveLimits,
    reciprocal_origin,
)

# The distance to a variable's asymptote, as a share of its size: first, least and most.
_FIRST, _LEAST, _MOST = 0.5, 1e-3, 3.0
# It grows while the variable keeps its course, and shrinks when that turns: Svanberg's factors.
_GROW, _SHRINK = 1.2, 0.7
# The longest move, as a share of the range.
_MOVE = 0.3
# A step mends a violation by at most this share of what its move limits allow. Pushing every
# variable to its limit would forget which of them matter.
_TIGHTENING = 0.5
# Tangents to each quantile within one step; the next step mends what they miss.
_CUTS = 5


@dataclass(frozen=True, eq=False)
class Limit:
    """`quantile(margins)[0] >= least`, within `tolerance`.

    `quantile` also returns its slopes in the margins. It may itself be off by `uncertainty`.
    """

    margins: Array
    gradients: Array
    quantile: Callable[[Array], tuple[float, Array]]
    least: float
    tolerance: float
    uncertainty: float

    @property
    def slack(self) -> float:
        return self.quantile(self.margins)[0] - self.least


class Stepper:
    """Remembers each variable's course, to damp those that swing and hasten the others."""

    def __init__(self, oracle: rb.Oracle) -> None:
        self._oracle, self._origin = oracle, reciprocal_origin(oracle)
        self._span = oracle.upper - oracle.lower
        first = np.full(oracle.n_design, _FIRST)
        self._asymptotes = MoveLimits(first, _LEAST, _MOST, shrink=_SHRINK, grow=_GROW)
        self._tangent: tuple[Array, Array, Array] | None = None

    def scale(self, x: Array) -> Array:
        """Return the size of each variable."""
        return np.where(self._span > 0, x - self._origin, 1.0)

    def damp(self) -> None:
        self._asymptotes.sizes = np.maximum(self._asymptotes.sizes / 2, _LEAST)

    def release(self) -> None:
        """Let damped variables move again, after the model has changed."""
        self._asymptotes.sizes = np.maximum(self._asymptotes.sizes, _FIRST / 5)

    def admissible(self, x: Array) -> bool:
        """Say whether the deterministic constraints hold, up to rounding."""
        values, jacobian = self._deterministic(x)
        return bool(np.all(values <= 5e-8 * np.abs(jacobian) @ self._span))

    def step(self, x: Array, gradient: Array, limits: Sequence[Limit]) -> Array:
        """Return the next design, given the objective's gradient."""
        reach = self._asymptotes.sizes * self.scale(x)
        move = np.minimum(_MOVE * self._span, reach)
        low = np.maximum(self._oracle.lower, x - np.minimum(move, reach / 2))
        high = np.minimum(self._oracle.upper, x + move)
        new = self._solve(x, gradient, limits, x - reach, (low, high), _TIGHTENING)
        # Beyond the constraints the model may have no answer.
        new = Constraints(self._oracle).project(new)
        self._asymptotes.adapt(new - x, at_limit=True)
        return new

    def unchecked_step(self, x: Array, limits: Sequence[Limit]) -> Array:
        """Return a design that meets the limits on a cautious model, without move limits."""
        oracle, reach = self._oracle, _FIRST * self.scale(x) / 2
        box = np.maximum(oracle.lower, x - reach / 10), oracle.upper
        new = self._solve(x, oracle.cost_gradient(x), limits, x - reach, box, 1.0)
        return Constraints(oracle).project(new)

    def _solve(
        self,
        x: Array,
        gradient: Array,
        limits: Sequence[Limit],
        origin: Array,
        box: tuple[Array, Array],
        tightening: float,
    ) -> Array:
        """Bound each quantile by its tangents, adding one wherever a solution falls short."""
        objective = ConvexApproximation.at(x, np.zeros(1), gradient[None], origin)
        models = [ConvexApproximation.at(x, -m.margins, -m.gradients, origin) for m in limits]
        values, jacobian = self._deterministic(x)
        rows = ConvexApproximation.at(x, values, jacobian, origin)
        new, goals = x, np.zeros(len(limits))
        for attempt in range(_CUTS):
            before = len(rows)
            for j, (limit, model) in enumerate(zip(limits, models, strict=True)):
                margins = -model(new)
                value, weights = limit.quantile(margins)
                if attempt and (len(margins) == 1 or value >= goals[j] - limit.tolerance):
                    continue
                cut = model.combined(weights[None])
                if not attempt:
                    goals[j] = min(limit.least, value + tightening * _attainable(cut, x, box))
                rows = rows.stacked(cut.shifted(weights @ margins + goals[j] - value))
            if attempt and len(rows) == before:
                break
            new = ConvexSubproblem(objective, rows, x, *box).solve()
        return new

    def _deterministic(self, x: Array) -> tuple[Array, Array]:
        """Return the constraints and their Jacobian, which is kept while they prove linear."""
        values = self._oracle.constraints(x)
        if self._tangent is not None:
            at, old, jacobian = self._tangent
            if np.all(
                np.abs(old + jacobian @ (x - at) - values)
                <= 1e-7 * np.abs(jacobian) @ np.abs(x - at)
            ):
                return values, jacobian
        self._tangent = x, values, self._oracle.constraints_jacobian(x)
        return values, self._tangent[2]


def _attainable(row: ConvexApproximation, x: Array, box: tuple[Array, Array]) -> float:
    """Return by how much one function can fall within the box."""
    direct, reciprocal = row.direct[0], row.reciprocal[0]
    ratio = np.divide(reciprocal, direct, out=np.full(len(x), np.inf), where=direct > 0)
    return float(row(x)[0] - row(np.clip(row.origin + np.sqrt(ratio), *box))[0])
