"""The explicit problem that local models of Pf and the loss make, and its solution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import Box, ConvexSubproblem, solve_explicit

from ..log_space import LogSpace, feasible_entries, objective
from .model import FEW_VARIABLES, Expansion


@dataclass(frozen=True, eq=False)
class Model:
    """Each constraint's ln Pf, and the mean loss, within `radius` of the design `x`."""

    oracle: rb.Oracle
    space: LogSpace
    x: Array
    radius: float
    parts: Sequence[Expansion]
    loss: Expansion | None

    def log_pf(self, x: Array) -> Array:
        step = self.space.step(self.x, x)
        return np.array([np.logaddexp.reduce(part(step)) for part in self.parts])

    def objective(self, x: Array) -> float:
        return objective(self.oracle, x, self.log_pf(x)) + self._loss(x)

    def matters(self, log_pf: Array) -> Array:
        """Say which constraints are near or over target at `log_pf`, or have a failure cost."""
        return np.asarray((log_pf > self.limits - 1) | (self.oracle.failure_cost > 0))

    def raised(self, by: Array) -> "Model":
        """Return the model with `by` added to each ln Pf."""
        pairs = zip(self.parts, by, strict=True)
        return replace(self, parts=[replace(p, values=p.values + shift) for p, shift in pairs])

    def solve(self, within: tuple[Array, Array] | None = None) -> Array:
        """Return the best design in the trust region, and `within` bounds that hold `x`."""
        low, high = self.space.around(self.x, self.radius)
        if within is not None:
            low, high = np.maximum(low, within[0]), np.minimum(high, within[1])
        if len(self.x) > FEW_VARIABLES:
            return self._solve_convex(low, high)
        box = Box.between(self.oracle, low, high)
        found = solve_explicit(self.oracle, box, self.log_pf, loss=self._loss, start=self.x)
        if "discrete" not in self.oracle.features:
            return found
        # Rounding one variable at a time misses exchanges between neighbouring entries.
        box = Box.between(self.oracle, *np.clip(self.space.around(found, 0.0), low, high))
        exchanged = feasible_entries(self.oracle, box, found, self.log_pf, self._loss)
        return found if exchanged is None else exchanged

    def nearest(self, x: Array, radius: float) -> Array:
        """Solve within `radius` of `x`, which is doubled as long as a target is missed."""
        while True:
            found = self.solve(self.space.around(x, radius))
            if radius > 2 * self.radius or np.all(self.log_pf(found) < self.limits):
                return found
            radius *= 2

    @property
    def limits(self) -> Array:
        """The highest ln Pf that count as meeting the targets."""
        return np.where(self.oracle.target_pf < 1, np.log(self.oracle.target_pf) + 0.01, np.inf)

    @property
    def strides(self) -> Array:
        """For each constraint, the radius within which a sample's part of Pf may change by e."""
        slopes = [np.abs(part.gradients).sum(axis=1).mean() for part in self.parts]
        return np.asarray(1 / np.maximum(slopes, 1.0))

    def _loss(self, x: Array) -> float:
        return float(self.loss(self.space.step(self.x, x))[0]) if self.loss else 0.0

    def _solve_convex(self, low: Array, high: Array) -> Array:
        """Linearize convexly, which serves any number of variables."""
        oracle, x, origin = self.oracle, self.x, self.space.origin
        nudge = 1e-6 * (x - origin)
        rate, logs = self.space.step(x, x + nudge) / nudge, self.log_pf(x)
        slopes = rate * np.array(
            [np.exp(p.values - log) @ p.gradients for p, log in zip(self.parts, logs, strict=True)]
        )
        loss_slope = rate * self.loss.gradients[0] if self.loss else np.zeros(len(x))
        loss = self._loss(x), loss_slope
        problem = ConvexSubproblem.at(
            oracle, x, logs, slopes, loss=loss, origin=origin, conservatism=0.05
        )
        # Any design within the deterministic constraints will do: the next round moves on from it.
        return replace(problem, lower=low, upper=high).next_design(oracle, tolerance=1.0)
