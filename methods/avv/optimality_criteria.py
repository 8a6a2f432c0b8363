"""Pseudo-discrete optimality criteria, for a problem that is explicit in the design."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from rbdo_bench import Array
from rbdo_bench.toolkit import ConvexSubproblem

# (design, damping) -> the problem's convex linearization there, with that conservatism.
Linearize: TypeAlias = Callable[[Array, Array], ConvexSubproblem]

_FIRST_RESIZINGS, _LATER_RESIZINGS = 25, 4
_LEAST_DAMPING = 0.1
_STILL = 1e-4


def resize(linearize: Linearize, x: Array, lower: Array, upper: Array, most: int) -> Array:
    """Resize until each free variable buys as much of the priced constraints as it costs.

    A step multiplies a size by a root of that ratio, with the multipliers that meet the
    constraints. A variable that oscillates is damped.
    """
    x, damping, last = np.clip(x, lower, upper), np.ones(len(x)), np.zeros(len(x))
    for _ in range(most):
        local = replace(linearize(x, damping), lower=lower, upper=upper)
        new = local.solve()
        x, step = new, new - x
        if np.all(np.abs(step) <= _STILL * (x - local.objective.origin)):
            break
        damping = np.where(
            step * last < 0, 2 * damping + 0.5, np.maximum(0.7 * damping, _LEAST_DAMPING)
        )
        last = step
    return x


def pseudo_discrete(
    linearize: Linearize, x: Array, lower: Array, upper: Array, catalogues: Sequence[Array | None]
) -> Array:
    """Find the continuous optimum, then fix sizes to their catalogues a few at a time.

    Those that are cheapest to round up go first, and the rest are resized to make up for them.
    They are rounded down if that is as feasible and costs less. The bounds of a discrete
    variable must be in its catalogue.
    """
    x = resize(linearize, x, lower, upper, _FIRST_RESIZINGS)
    lower, upper, undamped = lower.copy(), upper.copy(), np.zeros(len(x))
    free = {i: values for i, values in enumerate(catalogues) if values is not None}

    def merit(design: Array) -> tuple[float, float]:
        local = linearize(design, undamped)
        return float(local.constraints(design).max(initial=1e-6)), local.value(design)

    while free:
        below, above = x.copy(), x.copy()
        for i, values in free.items():
            slack = 1e-9 * (values[-1] - values[0])
            below[i], above[i] = (
                values[values <= x[i] + slack][-1],
                values[values >= x[i] - slack][0],
            )
        cost = linearize(x, undamped).objective
        slope = cost.direct[0] - cost.reciprocal[0] / (x - cost.origin) ** 2
        dearer, cheaper = np.where(slope >= 0, [above, below], [below, above])
        penalty = slope * (dearer - x)
        count = max(1, len(free) // 2, sum(below[i] == above[i] for i in free))
        chosen = np.isin(np.arange(len(x)), sorted(free, key=penalty.__getitem__)[:count])
        x = min((np.where(chosen, side, x) for side in (dearer, cheaper)), key=merit)
        lower[chosen] = upper[chosen] = x[chosen]
        free = {i: values for i, values in free.items() if not chosen[i]}
        if np.any(lower < upper):
            x = resize(linearize, x, lower, upper, _LATER_RESIZINGS if free else _FIRST_RESIZINGS)
    return x
