"""Explicit approximate problems: the exact cost and constraints, with models of ln Pf."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from ..arrays import Array
from ..errors import InputError
from ..metering.oracle import Oracle
from .box import Box
from .constraints import Constraints
from .terms import expected_failure_cost

_Function = Callable[[Array], float]
_Functions = Sequence[_Function] | Callable[[Array], Array]

# In scaled units: how far inside its constraints a solution is kept, so that rounding leaves it so.
_INSIDE = 1e-7
# An equality has no inside: its halves are moved this far apart instead.
_PLAY = 1e-9
# The share of the box over which a value's scale is measured: a model may be flat at one point.
_SCALING_STEP = 0.1


def solve_explicit(
    oracle: Oracle,
    box: Box,
    log_pf: _Functions = (),
    *,
    loss: _Function | None = None,
    limits: _Functions = (),
    start: Array | None = None,
) -> Array:
    """Minimize cost + loss + failure cost in `box`, with each modelled Pf within its target.

    No calls are spent. If nothing is feasible, the deterministic constraints are violated least,
    then the modelled ones, and then the objective is least.

    The search is SLSQP's, and local: from `start`, or else the centre. Discrete variables are
    relaxed, then fixed one by one at the better of their two neighbours, which need not be optimal.

    Parameters
    ----------
    log_pf
        Models of ln Pf, one for each reliability constraint or none at all: a list of functions of
        the design, or one function that returns an array. They must take values between catalogue
        entries, as those from `interpolate_catalogues` do.
    loss
        A further term of the objective.
    limits
        Further modelled constraints, <= 0 and of order 1, in either form.
    """
    exact = interpolate_catalogues(
        oracle, lambda x: np.append(oracle.cost(x), oracle.constraints(x))
    )
    constraints, target = Constraints(oracle), oracle.target_pf

    def values(s: Array) -> Array:
        x = box.lower + np.clip(s, 0, 1) * box.width
        known, logs = exact(x), _evaluate(log_pf, x)
        objective, excess = known[0], logs
        if len(logs) not in (0, len(target)):
            raise InputError(
                f"{len(logs)} models of ln Pf for {len(target)} reliability constraints"
            )
        if len(logs):
            objective += expected_failure_cost(oracle, logs)
            excess = (logs - np.log(target))[target < 1]
        objective += loss(x) if loss else 0.0
        return np.concatenate([[objective], known[1:], excess, _evaluate(limits, x)])

    s = np.full(len(box.lower), 0.5) if start is None else np.clip(box.unit(start), 0, 1)
    program = _Program(values, constraints.equalities, s)
    bounds = np.tile([0.0, 1.0], (len(s), 1))
    s = program.solve(s, bounds)
    for i, catalogue in enumerate(box.catalogues):
        if catalogue is not None:
            entries, trials = (catalogue - box.lower[i]) / box.width[i], []
            above = int(np.searchsorted(entries, s[i]))
            for entry in entries[max(above - 1, 0) : above + 1]:
                bounds[i] = entry
                trials.append(program.solve(s, bounds))
            s = min(trials, key=program.rank)
            bounds[i] = s[i]
    return constraints.onto_equalities(oracle.snap(box.lower + s * box.width))


def interpolate_catalogues(
    oracle: Oracle, function: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """Extend a function of valid designs to those between catalogue entries.

    It is linear on simplices of valid designs, and `function` sees each of those only once.
    """
    at = functools.cache(lambda *x: function(oracle.snap(x)))
    if all(values is None for values in oracle.catalogues):
        return lambda x: at(*x)

    @functools.lru_cache(16)
    def between(*point: float) -> Array:
        x = np.array(point)
        low, high = x.copy(), x.copy()
        for i, values in enumerate(oracle.catalogues):
            if values is not None:
                k = np.clip(np.searchsorted(values, x[i]), 1, len(values) - 1)
                low[i], high[i] = values[k - 1], values[k]
        shares = np.divide(x - low, high - low, out=np.zeros(len(x)), where=high > low)
        cuts = np.unique(np.r_[0.0, shares.clip(0, 1), 1.0])
        corners = [at(*np.where(shares >= cut, high, low)) for cut in cuts[1:]]
        return np.asarray(np.diff(cuts) @ np.array(corners))

    return lambda x: between(*x)


def _evaluate(models: _Functions, x: Array) -> Array:
    return np.atleast_1d(models(x) if callable(models) else [model(x) for model in models])


class _Program:
    """In the unit box: `values` are an objective, exact constraints, then modelled ones.

    `equal` says for each exact constraint whether it is half of an equality.
    """

    def __init__(self, values: Callable[[Array], Array], equal: Array, start: Array) -> None:
        known, self._equal = len(equal), 1 + np.flatnonzero(equal)
        self._unscaled = functools.lru_cache(256)(lambda *s: values(np.array(s)))
        rows = np.arange(len(self._unscaled(*start)))
        self._groups = rows[1 : 1 + known], rows[1 + known :]
        self._scale = np.ones(len(rows))
        self._rescale(start, slice(1 + known))

    def _rescale(self, s: Array, rows: slice) -> None:
        """Measure these values by how much they change over a part of the box."""
        moved = s + np.diag(np.where(s > 0.5, -_SCALING_STEP, _SCALING_STEP))
        change = np.linalg.norm([self._unscaled(*m) - self._unscaled(*s) for m in moved], axis=0)
        self._scale[rows] = np.where(change > 0, change / _SCALING_STEP, 1.0)[rows]

    def values(self, s: Array) -> Array:
        scaled: Array = self._unscaled(*s) / self._scale
        return scaled

    def rank(self, s: Array) -> tuple[float, ...]:
        """Order designs by each group's violation, then by the objective."""
        values = self.values(s)
        worst = [round(float(values[rows].max(initial=0.0)), 5) for rows in self._groups]
        return *worst, float(self._unscaled(*s)[0])

    def solve(self, s: Array, bounds: Array) -> Array:
        s = np.clip(s, *bounds.T)
        if np.all(bounds[:, 0] == bounds[:, 1]):
            return s
        allowed = np.full(len(self._scale), np.inf)
        for rows in self._groups:
            if self.values(s)[rows].max(initial=0.0) > 0:
                s = self._least_violation(s, bounds, rows, allowed)
            worst = self.values(s)[rows].max(initial=0.0)
            allowed[rows] = worst if worst > _INSIDE else -_INSIDE
            allowed[self._equal] = np.maximum(allowed[self._equal], _PLAY)
        held = np.isfinite(allowed)
        for _ in range(2):  # the objective may be far flatter at the solution than at the start
            self._rescale(s, slice(1))
            found = _slsqp(
                lambda z: self.values(z)[0], lambda z: (allowed - self.values(z))[held], s, bounds
            )
            s = min(found, s, key=self.rank)
        return s

    def _least_violation(self, s: Array, bounds: Array, rows: Array, allowed: Array) -> Array:
        """Minimize a bound, the last variable, on the constraints `rows`."""
        held = np.isfinite(allowed)

        def slack(z: Array) -> Array:
            values = self.values(z[:-1])
            return np.concatenate([z[-1] - values[rows], (allowed - values)[held]])

        first = np.r_[s, self.values(s)[rows].max()]
        found = _slsqp(lambda z: z[-1], slack, first, np.vstack([bounds, [-_INSIDE, np.inf]]))
        return min(found[:-1], s, key=self.rank)


def _slsqp(
    objective: _Function, slack: Callable[[Array], Array], start: Array, bounds: Array
) -> Array:
    constraints: list[Any] = [{"type": "ineq", "fun": slack}] if len(slack(start)) else []
    found = scipy.optimize.minimize(
        objective,
        start,
        method="SLSQP",
        bounds=scipy.optimize.Bounds(bounds[:, 0], bounds[:, 1]),
        constraints=constraints,
        options={"ftol": 1e-9, "maxiter": 60},
    )
    solution: Array = np.clip(found.x, *bounds.T) if np.isfinite(found.x).all() else start
    return solution
