"""The formula for ln Pf, averaged over nodes of the parameters and made explicit near a design."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import reciprocal_origin

from ..log_space import LogSpace
from ..search import Refuted
from .rates import Overlap, owners_of, traits

_DIFFERENCE = 1e-3
# The traits are nearly power laws, so move limits may be shares of a factor as wide as e^2.
_WIDEST_UNIT = 2.0
# Slopes are kept until a variable has moved by this share of itself, or of its range.
_STALE = 0.03


class Formula:
    """The traits of each design at fixed nodes, for one call a node and only once."""

    def __init__(self, oracle: rb.Oracle, nodes: Array, log_weights: Array) -> None:
        self.oracle, self._nodes, self._log_weights = oracle, nodes, log_weights
        self._known: dict[bytes, tuple[Array, Overlap]] = {}
        self.space = LogSpace(oracle, reciprocal_origin(oracle), _WIDEST_UNIT)

    def analysed(self, x: Array) -> tuple[Array, Overlap]:
        if (key := x.tobytes()) not in self._known:
            self.oracle.require(len(self._nodes))
            impulses = [self.oracle.impulse_responses(x, u) for u in self._nodes]
            owners = owners_of(self.oracle, impulses[0])
            if set(owners) != set(range(len(self.oracle.target_pf))):
                raise Refuted("a failure mode has no linear response")
            found = np.array([traits(impulse) for impulse in impulses])
            self._known[key] = found, Overlap.of(impulses[0], owners)
        return self._known[key]

    def averaged(self, found: Array, overlap: Overlap) -> Array:
        """Return each constraint's ln Pf from the traits at the nodes."""
        return np.asarray(np.logaddexp.reduce(overlap.log_pf(found) + self._log_weights[:, None]))

    def log_pf(self, x: Array) -> Array:
        return self.averaged(*self.analysed(x))


class LocalModel:
    """The formula, exact at `x`, with its traits linear in the logarithms of the variables."""

    def __init__(self, formula: Formula, x: Array, earlier: "LocalModel | None" = None) -> None:
        self.formula, self.x = formula, x
        self._traits, self._overlap = formula.analysed(x)
        reach = _STALE / np.maximum(formula.space.unit, 1)
        if earlier and np.all(np.abs(formula.space.step(earlier._sloped_at, x)) <= reach):
            self._sloped_at: Array = earlier._sloped_at
            self._slopes: Array = earlier._slopes
        else:
            self._sloped_at, self._slopes = x, self._differences()

    def __call__(self, x: Array) -> Array:
        """Predict each constraint's ln Pf, free of charge."""
        moved = self._traits + self._slopes @ self.formula.space.step(self.x, x)
        return self.formula.averaged(moved, self._overlap)

    def distance(self, x: Array) -> Array:
        """Return how far `x` is in each ln Pf; the variables' effects do not cancel."""
        singly = np.where(np.eye(len(x), dtype=bool), x, self.x)
        return np.asarray(np.linalg.norm([self(z) for z in singly] - self(self.x), axis=0))

    def _differences(self) -> Array:
        formula, x = self.formula, self.x
        below, above = formula.oracle.neighbours(x, _DIFFERENCE)
        other = np.where(below < x, below, above)
        slopes = np.zeros((*self._traits.shape, len(x)))
        for i, step in enumerate(formula.space.step(x, other)):
            if step:
                moved = np.where(np.arange(len(x)) == i, other, x)
                slopes[..., i] = (formula.analysed(moved)[0] - self._traits) / step
        return slopes
