"""A problem's limit state as branches in standard normal space."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

Branches = Callable[[Array, Array], Sequence[Array] | Array]
_GRID = np.linspace(-12, 12, 1201)


@dataclass(frozen=True, eq=False)
class Least:
    """A limit state whose every mode is the least of some branches.

    Methods see only the modes. Line sampling looks inside, since it needs one failure region at a
    time. `branches(x, z)` lists margins, and `modes` gives each mode's places in that list.
    """

    branches: Branches
    modes: Sequence[Sequence[int]]

    def __call__(self, x: Array, z: Array) -> Array:
        margins = np.array(self.branches(x, z))
        return np.column_stack([margins[list(mode)].min(axis=0) for mode in self.modes])


@lru_cache(maxsize=64)
def _tabulated(law: Any) -> Any:
    """Return a spline from standard normals to a SciPy law, whose own quantiles are slow."""
    tail = scipy.special.ndtr(-np.abs(_GRID))
    return scipy.interpolate.CubicSpline(_GRID, np.where(_GRID < 0, law.ppf(tail), law.isf(tail)))


def _physical(law: Any, u: Array) -> Array:
    quick = hasattr(law, "from_standard")
    z: Array = law.from_standard(u) if quick else _tabulated(law)(np.clip(u, _GRID[0], _GRID[-1]))
    return z


@dataclass(frozen=True, eq=False)
class Model:
    """Margins that each fail on one side only, and the unions of them that are constrained.

    Parameters
    ----------
    branches
        `(x, z) ->` one array of margins for each branch.
    random
        The laws, or a function of the design that returns them.
    factor
        The Cholesky factor of the copula, if there is one.
    size
        The number of inputs.
    events
        For each constraint, the branches of which any one fails it.
    along
        For each branch that is not monotone towards its failures, an input in which it is.
    """

    branches: Branches
    random: Any
    factor: Array | None
    size: int
    events: Sequence[Sequence[int]]
    along: dict[int, int]

    @classmethod
    def of(cls, problem: rb.Problem, along: Mapping[int, str] | None = None) -> "Model":
        """Read a problem that states its `modes` and its `start`; `along` names inputs."""
        assert problem.modes is not None
        stated, random, start = (
            problem.limit_state,
            problem.random,
            np.asarray(problem.start, float),
        )
        if not isinstance(stated, Least):
            stated = Least(partial(_by_mode, stated), [[j] for j in range(problem.modes)])
        names = list(random(start) if callable(random) else random)
        correlation = problem.correlation
        return cls(
            stated.branches,
            random,
            None if correlation is None else np.linalg.cholesky(np.asarray(correlation, float)),
            len(names),
            [[j for mode in stated.modes for j in mode]] if problem.system else stated.modes,
            {branch: names.index(name) for branch, name in (along or {}).items()},
        )

    def at(self, x: Array) -> Callable[[Array], Array]:
        """Return the map from rows of standard normals to margins of shape (branches, n)."""
        laws = (self.random(x) if callable(self.random) else self.random).values()

        def margins(u: Array) -> Array:
            columns = u.T if self.factor is None else self.factor @ u.T
            z = np.array([_physical(*pair) for pair in zip(laws, columns, strict=True)])
            return np.array(self.branches(x, z.T))

        return margins

    def worst_points(self, x: Array, radii: Array, first: float = 0.0) -> Array:
        """Return, roughly, where each branch is least on the sphere of its radius.

        The search begins with every input at `first`; at 0 it ignores those that act by squares.
        """
        margins, own = self.at(x), np.arange(len(radii))
        steps = 0.3 * np.stack([np.eye(self.size), -np.eye(self.size)])
        points = np.full((len(radii), self.size), first)
        for iteration in range(8):
            around = (points[:, None, None] + steps).reshape(-1, self.size)
            g = margins(around).reshape(len(own), len(own), 2, self.size)[own, own]
            # Ever smaller turns, since whole ones oscillate on a curved branch.
            turn = _unit(g[:, 1] - g[:, 0]) * radii[:, None] * 2 / (iteration + 2)
            points = _unit(points + turn) * radii[:, None]
        return points


def _by_mode(limit_state: Callable[[Array, Array], Any], x: Array, z: Array) -> Array:
    g = limit_state(x, z)
    return np.array(g) if isinstance(g, list) else np.atleast_2d(g.T)


def _unit(rows: Array) -> Array:
    rows = np.where(rows.any(axis=1, keepdims=True), rows, 1.0)
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    unit: Array = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return unit
