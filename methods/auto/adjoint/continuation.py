"""A continuation in the cost, against poor local optima where variables can vanish.

While material is dearer where there is much of it, the design stays spread out and its members
can still move and merge. This is what a softer power does in topology optimization, but it needs
no access to the model.
"""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

# Members need about so many steps to move and merge before the design turns solid and void.
_LONGEST = 130
# A variable can vanish if its lower bound is at most this share of its upper.
_VANISHING = 0.02
# Unit costs scatter by this share at first, so that a symmetric design can leave a saddle.
_SCATTER = 0.003


class Continuation:
    """Fades out over `left` steps, at most the `affordable` ones."""

    def __init__(self, oracle: rb.Oracle, rng: np.random.Generator, affordable: int) -> None:
        lower, self._upper = oracle.lower, oracle.upper
        self._vanishing = (lower >= 0) & (lower < _VANISHING * self._upper)
        self._scatter = np.exp(_SCATTER * rng.standard_normal(oracle.n_design))
        self._steps = self.left = min(_LONGEST, affordable) if self._vanishing.any() else 0

    def cost_shift(self, x: Array, cost_gradient: Array) -> Array:
        """Return what to add to the cost's gradient for the next step; it averages to nothing."""
        cost_shift = np.zeros(len(x))
        chosen = self._vanishing & (cost_gradient > 0)
        spent = (cost_gradient * x)[chosen]
        if spent.any():
            share = x[chosen] / self._upper[chosen] + 1e-3
            unit_costs = (share * self._scatter[chosen]) ** (self.left / self._steps)
            relative = unit_costs / np.average(unit_costs, weights=spent)
            cost_shift[chosen] = (relative - 1) * cost_gradient[chosen]
        self.left -= 1
        return cost_shift
