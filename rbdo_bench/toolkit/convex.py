"""Convex, separable approximations of functions of the design."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle


def reciprocal_origin(oracle: Oracle) -> Array:
    """Return where each variable is measured from: 0, unless its bounds reach down to that."""
    return np.where(oracle.lower > 0, 0.0, oracle.lower - 0.1 * (oracle.upper - oracle.lower))


@dataclass(frozen=True, eq=False)
class Convex:
    """Functions `constant + direct @ y + reciprocal @ (1 / y)` of y = x - origin, one to a row."""

    constant: Array
    direct: Array
    reciprocal: Array
    origin: Array

    def __call__(self, x: Array) -> Array:
        y = x - self.origin
        values: Array = self.constant + self.direct @ y + self.reciprocal @ (1 / y)
        return values

    def __len__(self) -> int:
        return len(self.constant)

    def stacked(self, other: "Convex") -> "Convex":
        return Convex(
            np.concatenate([self.constant, other.constant]),
            np.concatenate([self.direct, other.direct]),
            np.concatenate([self.reciprocal, other.reciprocal]),
            self.origin,
        )

    def combined(self, weights: Array) -> "Convex":
        """Return the functions `weights @ self`."""
        return Convex(
            weights @ self.constant, weights @ self.direct, weights @ self.reciprocal, self.origin
        )


def convex_linearization(
    x: Array, values: Array, gradients: Array, origin: Array, conservatism: Array | float = 0.0
) -> Convex:
    """Expand in y where a function rises and in 1 / y where it falls (Jensen and Sepulveda, eq. 4).

    `conservatism` chi adds the second-order term chi |df/dx| (y - y0)^2 / y for each variable.
    """
    y = x - origin
    extra = conservatism * np.abs(gradients)
    direct = np.maximum(gradients, 0) + extra
    reciprocal = (np.maximum(-gradients, 0) + extra) * y**2
    return Convex(values - direct @ y - reciprocal @ (1 / y), direct, reciprocal, origin)
