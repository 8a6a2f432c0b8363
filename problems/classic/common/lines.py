"""Failure probabilities by line sampling on a fixed Sobol set.

Each branch is integrated exactly along lines that it crosses once, and by importance sampling
across them. A union adds up its branches, each failure being shared among those that fail there.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from .branches import Model

Margins = Callable[[Array], Array]
REACH = 9.0  # lines end here, where the tail is 1e-19
_NEGLIGIBLE = 1e-10  # a branch this rare keeps its pilot estimate


@lru_cache(maxsize=64)
def _sobol(size: int, power: int, seed: int) -> tuple[Array, Array]:
    """Return standard normals across the lines, and a uniform number along each."""
    points = scipy.stats.qmc.Sobol(size, seed=seed).random_base2(power) + 2.0**-31
    return scipy.special.ndtri(points[:, :-1]), points[:, -1]


def _crossings(margin: Margins, feet: Array, direction: Array, guess: float) -> Array:
    """Return where each line enters failure: walk to a bracket, then close it (Illinois)."""

    def at(rows: Array, t: Array) -> Array:
        return margin(feet[rows] + t[:, None] * direction)

    rows, b = np.arange(len(feet)), np.full(len(feet), guess)
    gb = at(rows, b)
    a, ga, step = b.copy(), gb.copy(), 0.5
    while len(rows):
        a[rows], ga[rows] = b[rows], gb[rows]
        b[rows] = np.clip(b[rows] + np.where(gb[rows] > 0, step, -step), -REACH, REACH)
        gb[rows] = at(rows, b[rows])
        rows = rows[((ga[rows] > 0) == (gb[rows] > 0)) & (np.abs(b[rows]) < REACH)]
        step *= 1.5
    rows = np.flatnonzero((ga > 0) != (gb > 0))
    for _ in range(40):
        t = b[rows] - gb[rows] * (b[rows] - a[rows]) / (gb[rows] - ga[rows])
        moving = np.abs(t - b[rows]) > 1e-4
        b[rows[~moving]] = t[~moving]
        rows, t = rows[moving], t[moving]
        if not len(rows):
            break
        g = at(rows, t)
        crossed = (g > 0) != (gb[rows] > 0)
        a[rows] = np.where(crossed, b[rows], a[rows])
        ga[rows] = np.where(crossed, gb[rows], ga[rows] / 2)
        b[rows], gb[rows] = t, g
    return b


@dataclass(frozen=True, eq=False)
class Lines:
    """Parallel lines through `feet`, on which a branch fails beyond `crossings`."""

    direction: Array
    feet: Array
    weights: Array
    crossings: Array

    @property
    def shares(self) -> Array:
        """Each line's part of the branch's probability."""
        return self.weights * scipy.special.ndtr(-self.crossings)

    def points(self, t: Array) -> Array:
        points: Array = self.feet + t[:, None] * self.direction
        return points

    def centre(self) -> Array:
        """Return the mean of the failures."""
        t = self.crossings
        beyond = np.exp(-(t**2) / 2 - scipy.special.log_ndtr(-t)) / np.sqrt(2 * np.pi)
        return np.average(self.points(beyond), axis=0, weights=self.shares)


@dataclass(frozen=True, eq=False)
class Integrator:
    """The Pf of each constraint at a design, from `2**power` lines for each branch."""

    model: Model
    power: int
    seed: int = 0

    def __call__(self, x: Array) -> Array:
        return self.probabilities(x, self.lines(x))

    def lines(self, x: Array) -> list[Lines]:
        count = sum(map(len, self.model.events))
        margins, starts = self.model.at(x), self.model.worst_points(x, np.full(count, 3.0))
        return [self._adapted(margins, branch, start) for branch, start in enumerate(starts)]

    def probabilities(self, x: Array, lines: Sequence[Lines]) -> Array:
        margins = self.model.at(x)
        pf = [sum(self._part(margins, lines[j], j, e) for j in e) for e in self.model.events]
        return np.minimum(pf, 1.0)

    def _part(self, margins: Margins, lines: Lines, branch: int, event: Sequence[int]) -> float:
        others = [j for j in event if j != branch]
        if not others:
            return float(lines.shares.sum())
        uniform = _sobol(self.model.size, self.power, self.seed)[1][: len(lines.feet)]
        failures = lines.points(
            -scipy.special.ndtri(uniform * scipy.special.ndtr(-lines.crossings))
        )
        return float(np.sum(lines.shares / (1 + (margins(failures)[others] <= 0).sum(axis=0))))

    def _adapted(self, margins: Margins, branch: int, start: Array) -> Lines:
        """Fit the direction, and the law across it, to the failures of three pilot runs."""
        size, axis = self.model.size, self.model.along.get(branch)
        direction = start / np.linalg.norm(start)
        if axis is not None:
            direction = np.copysign(np.eye(size)[axis], start[axis])
        centre, guess = np.zeros(size), 3.0
        scatter = np.eye(size) * (1.0 if axis is None else 2.0)
        for stage, power in enumerate([self.power - 4] * 3 + [self.power]):
            normals = _sobol(size, self.power, self.seed)[0][: 2**power]
            feet, weights = _across(direction, centre, scatter, normals)
            crossings = _crossings(lambda u: margins(u)[branch], feet, direction, guess)
            lines = Lines(direction, feet, weights, crossings)
            shares = lines.shares
            if stage == 3 or (stage and shares.sum() < _NEGLIGIBLE) or crossings.min() == REACH:
                break
            centre, guess = lines.centre(), float(np.average(crossings, weights=shares))
            offsets = feet - np.average(feet, axis=0, weights=shares)
            scatter = offsets.T * (shares / shares.sum()) @ offsets
            if axis is None and shares.sum() < 0.2:
                direction = centre / np.linalg.norm(centre)
            elif axis is not None:  # or failures opposite the centre would get huge weights
                shift = np.where(direction, 0.0, centre)
                scatter += np.outer(shift, shift) / (1 + shift @ shift)
        return lines


def with_line_sampling(
    problem: rb.Problem, power: int = 12, along: Mapping[int, str] | None = None
) -> rb.Problem:
    """Return the problem with an `Integrator` as its `exact_pf`."""
    return replace(problem, exact_pf=Integrator(Model.of(problem, along), power))


def _across(direction: Array, centre: Array, scatter: Array, normals: Array) -> tuple[Array, Array]:
    """Return weighted feet, widened where the failures are wider than the standard normal."""
    basis = scipy.linalg.null_space(direction[None])
    variances, axes = np.linalg.eigh(basis.T @ scatter @ basis)
    order = np.argsort(-np.abs(variances - 1))  # Sobol's first coordinates are its best
    basis = basis @ axes[:, order]
    spreads = np.sqrt(1 + 1.5 * np.clip(variances[order] - 1, 0, 6))
    across = centre @ basis + normals * spreads
    weights = np.exp(((normals**2).sum(axis=1) - (across**2).sum(axis=1)) / 2)
    return across @ basis.T, weights * spreads.prod() / len(normals)
