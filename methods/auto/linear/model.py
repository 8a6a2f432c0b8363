"""The formula for ln Pf, averaged over nodes of the parameters and made explicit near a design."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import reciprocal_origin

from .rates import Overlap, owners_of, traits
from .samples import Contradiction

_DIFFERENCE = 1e-3
# Slopes are kept until a variable has moved by this share of itself, or of its range.
_STALE = 0.03


class Formula:
    """The traits of each design at fixed nodes, for one call a node and only once."""

    def __init__(self, oracle: rb.Oracle, nodes: Array, log_weights: Array) -> None:
        self.oracle, self._nodes, self._log_weights = oracle, nodes, log_weights
        self._known: dict[bytes, tuple[Array, Overlap]] = {}
        self.origin = reciprocal_origin(oracle)
        self.span = self.coordinates(oracle.upper) - self.coordinates(oracle.lower)

    def coordinates(self, x: Array) -> Array:
        return np.asarray(np.log(x - self.origin))

    def analysed(self, x: Array) -> tuple[Array, Overlap]:
        if (key := x.tobytes()) not in self._known:
            self.oracle.require(len(self._nodes))
            impulses = [self.oracle.impulse_responses(x, u) for u in self._nodes]
            owners = owners_of(self.oracle, impulses[0])
            if set(owners) != set(range(len(self.oracle.target_pf))):
                raise Contradiction("a failure mode has no linear response")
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
        self._at = formula.coordinates(x)
        self._traits, self._overlap = formula.analysed(x)
        reach = _STALE * np.minimum(formula.span, 1)
        if earlier and np.all(np.abs(self._at - earlier._sloped_at) <= reach):
            self._sloped_at: Array = earlier._sloped_at
            self._slopes: Array = earlier._slopes
        else:
            self._sloped_at, self._slopes = self._at, self._differences()

    def __call__(self, x: Array) -> Array:
        """Predict each constraint's ln Pf, free of charge."""
        moved = self._traits + self._slopes @ (self.formula.coordinates(x) - self._at)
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
        for i, step in enumerate(formula.coordinates(other) - self._at):
            if step:
                moved = np.where(np.arange(len(x)) == i, other, x)
                slopes[..., i] = (formula.analysed(moved)[0] - self._traits) / step
        return slopes
