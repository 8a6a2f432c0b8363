"""Design cycles: analyse the probes, solve the explicit problem, and again."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import MoveLimits, reciprocal_origin

from .loads import Probes, Response
from .quantiles import Quantiles
from .sizing import Sizing, lagrangian_terms

# Move limits, in ln size.
_FIRST_LIMIT, _LEAST_LIMIT, _MOST_LIMIT = 0.3, 0.01, 0.5
# Weights of the squared steps, as multiples of the cost's slopes; beyond the most, steps are nil.
_LEAST_DAMPING, _SETTLING_DAMPING, _MOST_DAMPING = 0.5, 3.0, 15.0
_SETTLING_CYCLES = 10
# By how much a log quantile may miss its aim: far below what a check can resolve.
_SLACK = 5e-4
# A step in ln size not worth an analysis, and an excess in ln demand that is plainly unsafe.
_STILL, _UNSAFE = 1e-3, 0.05


class Cycles:
    """The current design, and the ways to improve it.

    Attributes
    ----------
    tail
        `levels -> Quantiles`, the model of the reliability constraints.
    offsets
        Added to its log quantiles: corrections and allowances.
    drift
        Added to the frozen loads' slopes.
    drifting
        Whether the loads have been seen to depend on the design.
    """

    def __init__(
        self, oracle: rb.Oracle, here: Response, probes: Probes, tail: Callable[[Array], Quantiles]
    ) -> None:
        self.oracle, self.here, self.probes, self.tail = oracle, here, probes, tail
        self.offsets = np.zeros(len(oracle.target_pf))
        self.drift, self.drifting = np.zeros(here.slopes.shape), False
        self.damping = _SETTLING_DAMPING
        self.multipliers = np.zeros(len(self.offsets) + len(oracle.constraints(here.x)))
        self.discrete = np.array([values is not None for values in oracle.catalogues])

    @property
    def calls_each(self) -> int:
        return len(self.probes.u) + 1

    def logs(self) -> Array:
        """Return the current design's log quantiles, with the offsets."""
        return self.tail(self.here.levels).logs + self.offsets

    def constraints_met(self) -> bool:
        return bool(np.all(self._sizing(0).exact <= 1e-12))

    def distance_to(self, x: Array) -> float:
        """Return the root mean square of the steps in ln size, weighted by cost."""
        sizing = self._sizing(0)
        return float(np.sqrt(np.abs(sizing.cost_slopes) @ sizing.steps_to(x) ** 2))

    def descend(self, most: int, gain: float, reserve: int) -> Iterator[Array]:
        """Move a continuous design until four cycles `gain` too little, or only `reserve` is left.

        Only its rounding can be analysed, and each step found there is applied to the continuous
        design. So steps too short to reach the next catalogue entry add up instead of stalling.
        """
        oracle, ideal = self.oracle, self.here.x
        first = np.full(len(ideal), _FIRST_LIMIT)
        limits = MoveLimits(first, _LEAST_LIMIT, _MOST_LIMIT, shrink=0.6, grow=1.2)
        merits: list[float] = []
        while len(merits) < most and oracle.remaining >= reserve + self.calls_each:
            sizing = self._sizing(_LEAST_DAMPING)
            limit = np.maximum(limits.sizes, self._catalogue_steps(sizing))
            lag = sizing.steps_to(ideal)
            low = np.maximum(-limit, sizing.steps_to(oracle.lower) - lag)
            high = np.minimum(limit, sizing.steps_to(oracle.upper) - lag)
            steps, self.multipliers = sizing.relax(
                low, high, np.minimum(self.multipliers, 2), 4, 1e-3
            )
            merits.append(
                oracle.cost(sizing.x) + sizing.cost_unit * self.multipliers @ sizing.values
            )
            recent = np.array(merits[-8:]) / sizing.cost_unit
            if len(recent) == 8 and abs(recent[:4].mean() - recent[4:].mean()) < gain:
                return
            if np.abs(steps).max() < _STILL:
                return
            limits.adapt(steps, at_limit=True)
            ideal = sizing.origin + sizing.sizes * np.exp(lag + steps)
            ideal = np.clip(ideal, oracle.lower, oracle.upper)
            self._go(oracle.snap(ideal))
            yield self.here.x

    def refine(self, most: int, reserve: int) -> float:
        """Try ever more damped steps, keep those that the probes bear out, and return the gain."""
        oracle, damping, gain = self.oracle, _LEAST_DAMPING, 0.0
        for _ in range(most):
            if oracle.remaining < reserve + self.calls_each or damping > _MOST_DAMPING:
                break
            before, sizing = self.here, self._sizing(damping)
            low, high = self._limits(sizing)
            steps = self._rounded_optimum(sizing, low, high)
            if np.abs(steps).max() < _STILL:
                break
            self._go(sizing.design(steps))
            saved = (oracle.cost(before.x) - oracle.cost(self.here.x)) / sizing.cost_unit
            saved += lagrangian_terms(sizing.values, self.multipliers) - lagrangian_terms(
                self._sizing(0).values, self.multipliers
            )
            if saved > 0:
                gain, damping = gain + saved, damping / 2
            else:
                self.here, damping = before, 2.5 * damping + 1
        self.damping = min(damping, _SETTLING_DAMPING)
        return gain

    def settle(self) -> bool:
        """Go to a design nearby that meets the model, and say whether there is one."""
        visited: list[tuple[float, float, Response]] = []
        for cycle in range(_SETTLING_CYCLES):
            sizing = self._sizing(self.damping + cycle**2 / 2)
            excess = float(np.maximum(sizing.tail.logs - _SLACK, 0).sum())
            excess += 1e3 * float(np.maximum(sizing.exact - 1e-12, 0).sum())
            visited.append((excess, self.oracle.cost(sizing.x), self.here))
            if cycle + 1 == _SETTLING_CYCLES or self.oracle.remaining < self.calls_each:
                break
            if cycle and not excess and sizing.tail.logs.max() > -_SLACK:
                break
            if cycle and min(excess, visited[-2][0]) > _UNSAFE and excess > 0.9 * visited[-2][0]:
                break
            new = self._admissible(sizing)
            if any(np.abs((new - seen.x) / sizing.sizes).max() < 1e-6 for *_, seen in visited):
                break
            self._go(new)
        excess, _, self.here = min(visited, key=lambda visit: visit[:2])
        return excess == 0

    def unchecked_step(self) -> Array:
        """Return a design that meets the model, without analysing it."""
        return self._admissible(self._sizing(_SETTLING_DAMPING))

    def _admissible(self, sizing: Sizing) -> Array:
        low, high = self._limits(sizing)
        if sizing.tail.logs.max() > _UNSAFE:  # a size may grow as far as safety needs
            high = sizing.steps_to(self.oracle.upper)
        steps = self._rounded_optimum(sizing, low, high)
        if not self.discrete.all():
            held = np.where(self.discrete, steps, [low, high])
            steps = sizing.relax(held[0], held[1], self.multipliers, 15, 1e-5)[0]
            values = sizing.constraints(steps)[0]
            if np.all(values <= np.where(sizing.is_exact, 0, _SLACK)):
                return sizing.design(steps)
        return sizing.design(sizing.exchange(steps, low, high, self.multipliers, firm=True))

    def _rounded_optimum(self, sizing: Sizing, low: Array, high: Array) -> Array:
        """Solve the explicit problem, round it, and make up for the rounding by exchanges."""
        steps, self.multipliers = sizing.relax(low, high, np.minimum(self.multipliers, 2), 8, 3e-4)
        rounded = sizing.steps_to(sizing.design(steps))
        return sizing.exchange(rounded, low, high, self.multipliers, firm=False)

    def _sizing(self, damping: float) -> Sizing:
        tail = self.tail(self.here.levels)
        tail = replace(tail, logs=tail.logs + self.offsets)
        return Sizing(self.oracle, self.here, self.drift, tail, damping)

    def _limits(self, sizing: Sizing) -> tuple[Array, Array]:
        limit = np.maximum(_FIRST_LIMIT, self._catalogue_steps(sizing))
        lower, upper = sizing.steps_to(self.oracle.lower), sizing.steps_to(self.oracle.upper)
        return np.maximum(-limit, lower), np.minimum(limit, upper)

    def _catalogue_steps(self, sizing: Sizing) -> Array:
        nearest = np.array(self.oracle.neighbours(self.here.x, 0.0))
        steps: Array = np.abs(sizing.steps_to(nearest)).max(axis=0)
        return steps

    def _go(self, x: Array) -> None:
        before, after = self.here, Response.at(self.oracle, x, self.probes)
        seen = (before.drift_to(after.loads) - after.drift_to(before.loads)) / 2
        self.here, self.drifting = after, self.drifting or bool(np.abs(seen).max() > 0.005)
        if self.drift.any():
            # Broyden's update keeps the drift true along the way that the design is taking.
            origin = reciprocal_origin(self.oracle)
            steps = np.log((x - origin) / (before.x - origin))
            along = steps * np.abs(self.oracle.cost_gradient(x)) * (x - origin)
            if along @ steps > 0:
                self.drift += np.outer(seen - self.drift @ steps, along / (along @ steps))
