"""Explicit approximate problems: the exact cost and constraints, with models of ln Pf."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from ..arrays import Array
from ..metering.oracle import Oracle
from .box import Box
from .constraints import Rows, equalities, on_equalities
from .loss import mean_loss
from .relaxation import relaxed
from .terms import risk

Model = Callable[[Array], float]

# In scaled units: how far inside its constraints a solution is kept, so that rounding leaves it so.
_INSIDE = 1e-7
# An equality has no inside: its halves are moved this far apart instead.
_PLAY = 1e-9


def solve_explicit(
    oracle: Oracle,
    box: Box,
    log_pf: Sequence[Model],
    *,
    loss: Model | None = None,
    limits: Sequence[Model] = (),
    start: Array | None = None,
) -> Array:
    """Minimize cost + loss + failure cost in `box`, with each modelled Pf within its target.

    `log_pf` has a model for each reliability constraint, or none at all. `limits` are further
    modelled constraints, <= 0 and of order 1. Models must take values between catalogue entries.
    No calls are spent. If nothing is feasible, the deterministic constraints are violated least,
    then the modelled ones, and then the objective is least.

    The search is SLSQP's, and local: from `start`, or else the centre. Discrete variables are
    relaxed, then fixed one by one at the better of their two neighbours, which need not be optimal.
    """
    exact = relaxed(oracle, lambda x: np.concatenate([[oracle.cost(x)], oracle.constraints(x)]))
    count = len(log_pf)
    log_target, price = np.log(oracle.target_pf[:count]), oracle.failure_cost[:count]

    def values(s: Array) -> Array:
        x = box.lower + np.clip(s, 0, 1) * box.width
        known, logs = exact(x), np.array([model(x) for model in log_pf])
        objective = known[0] + risk(price, logs) + (loss(x) if loss else 0.0)
        excess = (logs - log_target)[log_target < 0]
        return np.concatenate([[objective], known[1:], excess, [limit(x) for limit in limits]])

    s = np.full(len(box.lower), 0.5) if start is None else np.clip(box.unit(start), 0, 1)
    program = _Program(values, equalities(oracle), s)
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
    return on_equalities(oracle, oracle.snap(box.lower + s * box.width))


def loss_model(oracle: Oracle, box: Box, rng: np.random.Generator, u: Array) -> Model | None:
    """Fit a separable quadratic to the mean loss over `u` at 4 d + 2 designs; None if no loss."""
    if "loss" not in oracle.features:
        return None

    def terms(x: Array) -> Array:
        s = box.unit(x) - 0.5
        return np.concatenate([[1.0], s, s**2])

    designs = box.designs(rng.standard_normal((4 * oracle.n_design + 2, oracle.n_design)))
    losses = [mean_loss(oracle, x, u) for x in designs]
    coefficients = np.linalg.lstsq([terms(x) for x in designs], losses, rcond=None)[0]
    return lambda x: float(terms(x) @ coefficients)


class _Program:
    """In the unit box: `values` are an objective, exact constraints, then modelled ones.

    `equal` says for each exact constraint whether it is half of an equality.
    """

    def __init__(self, values: Callable[[Array], Array], equal: Rows, start: Array) -> None:
        known, self._equal = len(equal), 1 + np.flatnonzero(equal)
        self._unscaled = functools.lru_cache(256)(lambda *s: values(np.array(s)))
        rows = np.arange(len(self._unscaled(*start)))
        self._groups = rows[1 : 1 + known], rows[1 + known :]
        self._scale = np.ones(len(rows))
        self._rescale(start, slice(1 + known))

    def _rescale(self, s: Array, rows: slice) -> None:
        """Measure these values by how much they change over a tenth of the box."""
        moved = s + np.diag(np.where(s > 0.5, -0.1, 0.1))
        change = np.linalg.norm([self._unscaled(*m) - self._unscaled(*s) for m in moved], axis=0)
        self._scale[rows] = np.where(change > 0, 10 * change, 1.0)[rows]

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


def _slsqp(objective: Model, slack: Callable[[Array], Array], start: Array, bounds: Array) -> Array:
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
