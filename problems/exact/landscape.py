"""The design's side: reliability indices and a cost, built backwards from their optimum."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

# Ranges of uniform draws. They are wide, so that neither the cost nor a guess finds the optimum.
OPTIMUM = (0.1, 0.9)
SLOPE_SUM = (8.0, 24.0)
SLOPE_SHARES = (0.2, 1.8)
CURVATURE_SUM = (8.0, 24.0)
SLACK = (0.3, 1.0)
MULTIPLIER_SHARES = (0.5, 1.5)
COST_DECADES, SPAN_DECADES = (0, 4), (-2, 2)
LOWER_OVER_SPAN = (0.1, 1.0)
# A unit of reliability index costs this share of the optimum, as it does in many structures.
PRICE_OF_INDEX = 0.15
# Methods are told the costs of failure, which at a known price would reveal the optimal cost.
PRICE_WITH_FAILURE_COST = (0.15, 0.45)
# With fewer variables than this a guess would be lucky too often, so their ranges count for more.
FEWEST_UNSTRETCHED = 8
CATALOGUE_LENGTH = 16
# Deep enough to hold a local optimum a period away from the global one. Much deeper, and the
# global one would lie on a speck of safe designs.
RIPPLE_DEPTH, RIPPLE_PERIOD = 1.25, (0.2, 0.35)


@dataclass(frozen=True, eq=False)
class Box:
    """The variables in their own units, the optimum, the start, and the lengths that e counts."""

    variables: list[rb.Continuous | rb.Discrete]
    unit: Array
    optimum: Array
    start: Array

    @classmethod
    def drawn(cls, rng: np.random.Generator, count: int, catalogues: bool) -> Self:
        names = [f"x{i + 1}" for i in range(count)]
        span = 10 ** rng.uniform(*SPAN_DECADES, count)
        lower = span * rng.uniform(*LOWER_OVER_SPAN, count)
        optimum, start = lower + span * np.array([rng.uniform(*OPTIMUM, count), rng.random(count)])
        unit = span * min(count / FEWEST_UNSTRETCHED, 1) ** (1 / 3)
        if not catalogues:
            bounds = zip(names, lower.tolist(), (lower + span).tolist(), strict=True)
            return cls([rb.Continuous(*each) for each in bounds], unit, optimum, start)
        # The lists are drawn blind and the optimum moves to an entry, so no entry stands out.
        steps = np.arange(CATALOGUE_LENGTH) + rng.uniform(-0.4, 0.4, (count, CATALOGUE_LENGTH))
        steps[:, [0, -1]] = 0, CATALOGUE_LENGTH - 1
        lists = lower[:, None] + span[:, None] * steps / (CATALOGUE_LENGTH - 1)
        optimum, start = (
            lists[np.arange(count), np.abs(lists - x[:, None]).argmin(axis=1)]
            for x in (optimum, start)
        )
        return cls(list(map(rb.Discrete, names, lists.tolist())), unit, optimum, start)

    def offset(self, x: Array) -> Array:
        """Return e: the way from the optimum to a design, or to each row's."""
        e: Array = (x - self.optimum) / self.unit
        return e


@dataclass(frozen=True, eq=False)
class Landscape:
    """Concave indices and a convex cost, which meet their optimality conditions at e = 0.

    The indices are `at_optimum + slopes e - curvatures e^2`, less a ripple if there are `periods`.
    `multipliers` are the modes' Lagrange multipliers for the logarithm of the cost.
    """

    box: Box
    at_optimum: Array
    slopes: Array
    curvatures: Array
    periods: Array | None
    multipliers: Array
    optimal_cost: float

    @classmethod
    def drawn(
        cls, rng: np.random.Generator, box: Box, modes: int, beta: float, variant: str | None
    ) -> Self:
        count = len(box.unit)
        active = rng.random(modes).argsort() < min(round(2 * modes / 3), count - 1)
        at_optimum = beta + ~active * rng.uniform(*SLACK, modes)
        shares = rng.uniform(*SLOPE_SHARES, (modes, count))
        slopes = shares / shares.sum(axis=1, keepdims=True) * rng.uniform(*SLOPE_SUM, (modes, 1))
        curvatures = rng.uniform(*CURVATURE_SUM, (modes, count)) / count
        periods = rng.uniform(*RIPPLE_PERIOD, count) if variant == "local-optima" else None
        weights = active * rng.uniform(*MULTIPLIER_SHARES, modes)
        if variant == "system":  # the slopes of ln Phi(b), whose sum is the one constraint
            weights = np.exp(-(at_optimum**2) / 2) / scipy.special.ndtr(at_optimum)
        drawn_price = variant == "failure-cost"
        price = rng.uniform(*PRICE_WITH_FAILURE_COST) if drawn_price else PRICE_OF_INDEX
        multipliers = price * weights / weights.sum()
        cost = 10 ** rng.uniform(*COST_DECADES)
        return cls(box, at_optimum, slopes, curvatures, periods, multipliers, cost)

    def indices(self, x: Array) -> Array:
        """Return each mode's reliability index, at a design or at each row's."""
        e = self.box.offset(x)[..., None, :]
        terms = (self.slopes - self.curvatures * e) * e
        if self.periods is not None:
            ripple = 1 - np.cos(np.pi * e / self.periods) ** 2 * np.exp(-(e**2))
            terms -= RIPPLE_DEPTH * ripple / len(self.periods)
        indices: Array = self.at_optimum + terms.sum(axis=-1)
        return indices

    def cost(self, x: Array) -> float:
        e = self.box.offset(x)
        return self.optimal_cost * float(
            np.exp(np.sum((self._cost_slopes() + e / (2 * len(e))) * e))
        )

    def cost_gradient(self, x: Array) -> Array:
        e = self.box.offset(x)
        gradient: Array = self.cost(x) * (self._cost_slopes() + e / len(e)) / self.box.unit
        return gradient

    def _cost_slopes(self) -> Array:
        w: Array = np.sum(self.multipliers[:, None] * self.slopes, axis=0)
        return w
