"""Descent on local models of Pf and the loss, all from one set of samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from .model import (
    FEW_VARIABLES,
    Scenarios,
    calls_per_sample,
    design_space,
    expand_log_pf,
    expand_loss,
)
from .subproblem import Model

# Trust radii, in the units of `design_space`.
_FIRST_RADIUS, _LARGEST_RADIUS, _LEAST_RADIUS = 0.4, 1.5, 1e-3
# Samples that have moved this unevenly in ln P no longer stand for the tail.
_MOST_SCATTER = 1.0
# Relative errors of a step's forecast of ln Pf: under the first a short step ends the descent,
# under the second the radius grows, over the third it shrinks, and the last refuses the step.
_EXACT, _GOOD, _POOR, _REFUSED = 0.1, 0.15, 0.4, 1.5


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a descent ended: the samples there, and a model that agrees with them.

    `gain` is the share by which it changed the objective, and `strides` how far it went.
    """

    x: Array
    scenarios: Sequence[Scenarios]
    model: Model
    settled: bool
    gain: float
    strides: float

    @property
    def scatter(self) -> Array:
        return np.array([scenarios.scatter for scenarios in self.scenarios])


def descend(
    oracle: rb.Oracle,
    x: Array,
    scenarios: Sequence[Scenarios],
    loss_u: Array,
    reach: float,
    tolerance: float,
    calls: int,
) -> Descent:
    """Take trust-region steps for about `calls` at most, and `reach` strides from `x`.

    It has settled once a step changes the objective by less than the share `tolerance`. It breaks
    off once the samples have drifted apart, for others would then fail in their stead.
    """
    space, limit, few = design_space(oracle), oracle.calls + calls, len(x) <= FEW_VARIABLES
    cost = calls_per_sample(oracle) * (len(loss_u) + sum(len(s.u) for s in scenarios))

    def expanded(x: Array, scenarios: Sequence[Scenarios], radius: float) -> Model:
        parts = [expand_log_pf(oracle, x, s, radius) for s in scenarios]
        loss = expand_loss(oracle, x, loss_u, radius) if len(loss_u) else None
        return Model(oracle, space, x, radius, parts, loss)

    model = first = expanded(x, scenarios, _FIRST_RADIUS)
    stride = float(first.strides.min())
    within, last_step = space.around(x, min(reach * stride, 20)), np.zeros(len(x))
    for steps_left in reversed(range(20 if few else 60)):
        model, x, moved, error = _step(model, within, scenarios, limit)
        before, predicted = model.log_pf(model.x), model.log_pf(x)
        halfway = np.maximum(2 * predicted - first.log_pf(first.x), predicted)
        stale = model.matters(halfway) & [s.scatter > _MOST_SCATTER for s in moved]
        if stale.any():
            parts = [p.straightened() if s else p for p, s in zip(model.parts, stale, strict=True)]
            model = replace(model, parts=parts)
            x = model.solve(within)
            moved = [s.at(oracle, x) for s in scenarios]
        step, objective = space.step(model.x, x), model.objective(x)
        length, gain = float(np.abs(step).max()), abs(objective - model.objective(model.x))
        level = np.all(np.abs(model.log_pf(x) - before)[model.matters(predicted)] < 0.5)
        # A short Newton step that was foreseen needs no second one.
        short = length < min(0.1, 0.9 * model.radius)
        newton = few and error < _EXACT and short and not stale.any()
        settled = bool(newton or (level and gain <= tolerance * abs(objective)))
        scenarios = moved
        if settled or stale.any() or not steps_left or oracle.calls + cost > limit:
            break
        radius = model.radius
        if error > _POOR or step @ last_step < -0.3 * (step @ step):
            radius = max(min(radius, length) / 2, _LEAST_RADIUS)
        elif error < _GOOD and length > 0.9 * radius:
            radius = min(1.5 * radius, _LARGEST_RADIUS)
        model, last_step = expanded(x, scenarios, radius), step
    misses = np.array([s.log_pf for s in scenarios]) - model.log_pf(x)
    model = replace(model, radius=max(model.radius, length + 0.1)).raised(misses * ~stale)
    gain = abs(objective - first.objective(first.x)) / max(abs(objective), 1e-300)
    return Descent(x, scenarios, model, settled, gain, space.distance(first.x, x) / stride)


def _step(
    model: Model, within: tuple[Array, Array], scenarios: Sequence[Scenarios], limit: int
) -> tuple[Model, Array, list[Scenarios], float]:
    """Shrink the trust region until the samples bear its step out, or the calls reach `limit`.

    Returns the model, the design, the samples there and the relative error of the forecast.
    """
    oracle, x = model.oracle, model.x
    while True:
        new = model.solve(within)
        moved, predicted = [s.at(oracle, new) for s in scenarios], model.log_pf(new)
        # Judged at the old slopes, as the model was made.
        pairs = zip(scenarios, moved, strict=True)
        actual = np.array([np.logaddexp.reduce(s.logs + s.slope * (s.g - m.g)) for s, m in pairs])
        miss = np.abs(actual - predicted) / (1 + np.abs(predicted - model.log_pf(x)))
        error = float(miss[model.matters(np.maximum(actual, predicted))].max(initial=0.0))
        shorter = min(model.radius, model.space.distance(x, new)) / 2
        # A step to the next entries of catalogues cannot be shortened.
        shortest = np.array_equal(new, np.clip(new, *model.space.around(x, shorter)))
        if error < _REFUSED or shortest or shorter < _LEAST_RADIUS or oracle.calls > limit:
            return model, new, moved, error
        model = replace(model, radius=shorter)
