"""What the strategies share that model ln Pf over the logarithms of the design variables."""

from collections.abc import Callable

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import Box, Constraints, search_catalogues


class LogSpace:
    """ln(x - `origin`), in units of `widest`, or of a variable's whole range if that is less."""

    def __init__(self, oracle: rb.Oracle, origin: Array, widest: float) -> None:
        self._oracle, self.origin = oracle, origin
        self.unit = np.minimum(np.log((oracle.upper - origin) / (oracle.lower - origin)), widest)

    def step(self, x: Array, to: Array) -> Array:
        step: Array = np.log((to - self.origin) / (x - self.origin)) / self.unit
        return step

    def distance(self, x: Array, to: Array) -> float:
        return float(np.abs(self.step(x, to)).max())

    def around(self, x: Array, radius: Array | float) -> tuple[Array, Array]:
        """Return valid bounds about `radius` from `x`; they hold its neighbours in catalogues."""
        factor, oracle = np.exp(radius * self.unit), self._oracle
        below, above = oracle.neighbours(x, 1e-9)
        low = oracle.snap(self.origin + (x - self.origin) / factor)
        high = oracle.snap(self.origin + (x - self.origin) * factor)
        return np.minimum(low, below), np.maximum(high, above)


def objective(oracle: rb.Oracle, x: Array, log_pf: Array) -> float:
    """Return the cost plus the expected failure cost."""
    return oracle.cost(x) + float(oracle.failure_cost @ np.exp(np.minimum(log_pf, 0)))


def excess(oracle: rb.Oracle, log_pf: Array) -> Array:
    """Return ln(Pf / target), which is -inf without a target."""
    return np.where(oracle.target_pf < 1, log_pf - np.log(oracle.target_pf), -np.inf)


def feasible_entries(
    oracle: rb.Oracle,
    box: Box,
    x: Array,
    log_pf: Callable[[Array], Array],
    loss: Callable[[Array], float] = lambda x: 0.0,
) -> Array | None:
    """Change only the catalogue entries of `x`, for the best; None if none is feasible."""

    def values(z: Array) -> Array:
        logs = log_pf(z)
        limited = excess(oracle, logs)[oracle.target_pf < 1]
        return np.concatenate(
            [[objective(oracle, z, logs) + loss(z)], Constraints(oracle).violations(z), limited]
        )

    best = search_catalogues(values, x, box.catalogues)
    return best if np.all(values(best)[1:] <= 0) else None
