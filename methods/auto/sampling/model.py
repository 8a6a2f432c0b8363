"""How Pf and the loss change with the design, from a few samples that are analysed again."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import PartialModel, reciprocal_origin

from ..log_space import LogSpace
from .draws import margins
from .tail import TailFit

# Up to this many variables, curvatures are measured too.
FEW_VARIABLES = 12
# Differences are wide, in the units of `design_space`, so as to step over kinks.
_WIDEST_DIFFERENCE = 0.05


def design_space(oracle: rb.Oracle) -> LogSpace:
    """Return logarithms in which a unit is a factor of e, from a little below the lower bounds."""
    below = oracle.lower - 0.02 * (oracle.upper - oracle.lower)
    return LogSpace(oracle, np.minimum(reciprocal_origin(oracle), below), 1.0)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Samples around one constraint's level, with their margins `g` at the present design.

    If the tail is exponential, lowering each sample's margin by d multiplies Pf by the mean of
    exp(slope * d). `ranks` are how far in ln P each lay above the level where it was drawn.
    """

    constraint: int
    level: TailFit
    u: Array
    shares: Array
    ranks: Array
    g: Array

    @property
    def slope(self) -> float:
        """The level's slope, rescaled if the margins have since spread or shrunk by much."""
        before, now = np.std(self.ranks), self.level.slope * np.std(self.g)
        ratio = float(before / now) if before > 0 and now > 0 else 1.0
        return self.level.slope * ratio / min(max(ratio, 2 / 3), 1.5)

    @property
    def logs(self) -> Array:
        """Each sample's part of Pf, as a logarithm."""
        logs: Array = np.log(self.level.probability * self.shares) + self.ranks
        return logs - self.slope * self.g

    @property
    def log_pf(self) -> float:
        return float(np.logaddexp.reduce(self.logs))

    @property
    def scatter(self) -> float:
        """How unevenly the samples have moved since they were drawn, in ln P."""
        return float(np.std(self.ranks - self.slope * self.g))

    def at(self, oracle: rb.Oracle, x: Array) -> "Scenarios":
        return replace(self, g=margins(oracle, x, self.u)[:, self.constraint])


@dataclass(frozen=True, eq=False)
class Expansion:
    """Values of samples near a design: a gradient for each, and one Hessian for all."""

    values: Array
    gradients: Array
    hessian: Array | None

    def __call__(self, step: Array) -> Array:
        curved = 0.0 if self.hessian is None else step @ self.hessian @ step / 2
        values: Array = self.values + self.gradients @ step + curved
        return values

    def straightened(self) -> "Expansion":
        """Keep, of parts of ln Pf, only the common slope and their differences across it.

        Samples picked for their low margins recover wherever the design goes, while others take
        their place. Far away that looks like a gain, which this model cannot promise.
        """
        mean = np.exp(self.values - np.logaddexp.reduce(self.values)) @ self.gradients
        along = np.outer((self.gradients - mean) @ mean, mean) / max(mean @ mean, 1e-300)
        return Expansion(self.values, self.gradients - along, None)


def calls_per_sample(oracle: rb.Oracle) -> int:
    """Return about what one sample costs in a step: its expansion and its analysis after it."""
    if oracle.n_design <= FEW_VARIABLES:
        return 3 * oracle.n_design + 1
    return 4 if "gradients" in oracle.capabilities else oracle.n_design + 1


def expand_log_pf(oracle: rb.Oracle, x: Array, scenarios: Scenarios, radius: float) -> Expansion:
    """Expand the samples' parts of ln Pf."""
    u, j, logs = scenarios.u, scenarios.constraint, scenarios.logs
    found = _expand(
        oracle,
        x,
        scenarios.g,
        (np.exp(logs - scenarios.log_pf) + scenarios.shares) / 2,
        lambda design, rows: margins(oracle, design, u[rows])[:, j],
        lambda: oracle.gradients(x, u, j).margin_gradient,
        radius,
    )
    hessian = None if found.hessian is None else -scenarios.slope * found.hessian
    return Expansion(logs, -scenarios.slope * found.gradients, hessian)


def expand_loss(oracle: rb.Oracle, x: Array, u: Array, radius: float) -> Expansion:
    """Expand the mean loss over `u`, as if it were one sample."""
    found = _expand(
        oracle,
        x,
        PartialModel(oracle).extrapolate(x, u)[1],
        np.full(len(u), 1 / len(u)),
        lambda design, rows: PartialModel(oracle).extrapolate(design, u[rows])[1],
        lambda: oracle.gradients(x, u).loss_gradient,
        radius,
    )
    gradient = found.gradients.mean(axis=0, keepdims=True)
    return Expansion(found.values.mean(keepdims=True), gradient, found.hessian)


def _expand(
    oracle: rb.Oracle,
    x: Array,
    values: Array,
    shares: Array,
    analyse: Callable[[Array, slice], Array],
    offered: Callable[[], Array | None],
    radius: float,
) -> Expansion:
    space, size = design_space(oracle), len(x)
    curved = size <= FEW_VARIABLES
    if not curved and "gradients" in oracle.capabilities and (exact := offered()) is not None:
        nudge = 1e-6 * (x - space.origin)
        return Expansion(values, exact * nudge / space.step(x, x + nudge), None)
    width = min(_WIDEST_DIFFERENCE, radius / 2) if curved else _WIDEST_DIFFERENCE / 50
    low, high = space.around(x, width)
    # At a bound both points lie on the one side.
    cramped = space.step(x, high) < -space.step(x, low) / 2
    first = np.where(cramped, low, high)
    outer = space.around(first, width)
    second = np.where(cramped, outer[0], np.where(space.step(x, low) > -width / 3, outer[1], low))
    a, b = space.step(x, first), space.step(x, second)

    def change(to: Array, axes: list[int], rows: slice = slice(None)) -> Array:
        design = x.copy()
        design[axes] = to[axes]
        return analyse(design, rows) - values[rows]

    changes = np.column_stack([change(first, [i]) for i in range(size)])
    gradients = changes / a
    if not curved:
        return Expansion(values, gradients, None)
    hessian = np.zeros((size, size))
    for i in np.flatnonzero(second != first).tolist():
        bends = (change(second, [i]) / b[i] - gradients[:, i]) / (b[i] - a[i])
        gradients[:, i] -= bends * a[i]
        hessian[i, i] = 2 * shares @ bends
    rows = slice(None, None, max(size // 2, 1))  # pairs are many, so they get fewer samples
    for i, k in itertools.combinations(range(size), 2):
        twists = (change(first, [i, k], rows) - changes[rows, i] - changes[rows, k]) / (a[i] * a[k])
        hessian[i, k] = hessian[k, i] = np.average(twists, weights=shares[rows])
    return Expansion(values, gradients, hessian)
