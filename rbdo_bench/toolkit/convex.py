"""Convex, separable approximations of functions of the design."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle


def reciprocal_origin(oracle: Oracle) -> Array:
    """Return where to measure each variable from, so that it has a reciprocal and a logarithm.

    That is 0, or a tenth of the range below the lower bound if that bound is not positive.
    """
    return np.where(oracle.lower > 0, 0.0, oracle.lower - 0.1 * (oracle.upper - oracle.lower))


@dataclass(frozen=True, eq=False)
class ConvexApproximation:
    """Functions `constant + direct @ y + reciprocal @ (1 / y)` of y = x - origin, one to a row.

    Make them with `at`. Calling them with a design gives their values, and `len` their number.

    Attributes
    ----------
    constant
        (functions,).
    direct, reciprocal
        (functions, variables), never negative.
    origin
        (variables,), below every design of interest; the asymptotes, in Svanberg's words.
    """

    constant: Array
    direct: Array
    reciprocal: Array
    origin: Array

    @staticmethod
    def at(
        x: Array, values: Array, gradients: Array, origin: Array, conservatism: Array | float = 0.0
    ) -> "ConvexApproximation":
        """Match `values` and `gradients` at `x`, by Fleury's convex linearization.

        A function is expanded in y where it rises and in 1 / y where it falls. `conservatism` chi,
        for all variables or for each, adds chi |df/dx| (y - y0)^2 / y, which shortens steps.
        """
        y = x - origin
        extra = conservatism * np.abs(gradients)
        direct = np.maximum(gradients, 0) + extra
        reciprocal = (np.maximum(-gradients, 0) + extra) * y**2
        constant = values - direct @ y - reciprocal @ (1 / y)
        return ConvexApproximation(constant, direct, reciprocal, origin)

    def __call__(self, x: Array) -> Array:
        y = x - self.origin
        values: Array = self.constant + self.direct @ y + self.reciprocal @ (1 / y)
        return values

    def __len__(self) -> int:
        return len(self.constant)

    def gradients(self, x: Array) -> Array:
        """Return the gradients at `x`, (functions, variables)."""
        slopes: Array = self.direct - self.reciprocal / (x - self.origin) ** 2
        return slopes

    def shifted(self, by: Array | float) -> "ConvexApproximation":
        """Return the functions with `by` added to their values."""
        return replace(self, constant=self.constant + by)

    def stacked(self, other: "ConvexApproximation") -> "ConvexApproximation":
        """Return these functions followed by `other`, which must have the same origin."""
        if not np.array_equal(self.origin, other.origin):
            raise ValueError("approximations about different origins cannot be stacked")
        return ConvexApproximation(
            np.concatenate([self.constant, other.constant]),
            np.concatenate([self.direct, other.direct]),
            np.concatenate([self.reciprocal, other.reciprocal]),
            self.origin,
        )

    def combined(self, weights: Array) -> "ConvexApproximation":
        """Return the functions `weights @ self`, which are convex if no weight is negative."""
        return ConvexApproximation(
            weights @ self.constant, weights @ self.direct, weights @ self.reciprocal, self.origin
        )
