"""The search for an optimum on line sampling. It shares no code with the methods it judges."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from ..classic.common.branches import Model
from ..classic.common.lines import Integrator
from .local_model import local_model

STARTS = 24
# The rough costs can rank basins wrongly, so those of the best that are within 30% are polished.
POLISHED, WITHIN = 4, 0.3


def bounds(problem: rb.Problem) -> tuple[Array, Array]:
    return np.array([v.lower for v in problem.design]), np.array([v.upper for v in problem.design])


def _catalogued(problem: rb.Problem) -> Array:
    return np.array([isinstance(v, rb.Discrete) for v in problem.design])


def _indices(problem: rb.Problem, model: Model) -> Array:
    return np.broadcast_to(-scipy.special.ndtri(np.asarray(problem.target_pf)), len(model.events))


def objective(problem: rb.Problem, x: Array, pf: Array) -> float:
    return float(problem.cost(x) + np.sum(np.multiply(problem.failure_cost, pf)))


def _slsqp(
    problem: rb.Problem,
    model: Callable[[Array], tuple[float, Array]],
    x: Array,
    moves: Array,
    tolerance: float = 1e-8,
) -> tuple[Array, bool]:
    """Minimize the model's cost with its slacks >= 0, moving by shares `moves` of the ranges."""
    lower, upper = bounds(problem)
    free, span, size = ~_catalogued(problem), upper - lower, abs(model(x)[0])
    known: dict[bytes, Array] = {}

    def design(step: Array) -> Array:
        y = x.copy()
        y[free] += step * span[free]
        return np.clip(y, lower, upper)

    def values(step: Array) -> Array:
        if (key := step.tobytes()) not in known:
            cost, slacks = model(y := design(step))
            fixed = [] if problem.constraints is None else problem.constraints(y)
            known[key] = np.r_[cost / size, slacks, np.negative(fixed)]
        return known[key]

    def relative_cost(step: Array) -> float:
        return float(values(step)[0])

    room = np.c_[np.maximum((lower - x) / span, -moves), np.minimum((upper - x) / span, moves)]
    found = scipy.optimize.minimize(
        relative_cost,
        np.zeros(int(free.sum())),
        method="SLSQP",
        bounds=scipy.optimize.Bounds(*room[free].T),
        constraints=scipy.optimize.NonlinearConstraint(lambda step: values(step)[1:], 0, np.inf),
        options={"maxiter": 40, "ftol": tolerance},
    )
    return design(found.x), bool(values(found.x)[1:].min() > -1e-4)


def rough_optimum(problem: rb.Problem, model: Model, x: Array) -> Array | None:
    """Keep every branch safe at its worst point on the sphere of its target index."""
    radii = np.empty(sum(map(len, model.events)))
    for event, index in zip(model.events, _indices(problem, model), strict=True):
        radii[event] = index
    span = np.ptp(bounds(problem), axis=0)
    for move in (0.05, 0.1, 0.2, 0.4, 0.4, 0.2, 0.1):  # short at first, to stay in the basin
        points, margins = model.worst_points(x, radii, first=0.5), model.at(x)
        scales = np.abs(np.diag(margins(0.5 * points) - margins(points))) + 1e-300

        def shifted(
            y: Array, points: Array = points, scales: Array = scales
        ) -> tuple[float, Array]:
            return problem.cost(y), np.diag(model.at(y)(points)) / scales

        last = x
        x, feasible = _slsqp(problem, shifted, x, np.full(len(x), move))
        if feasible and np.max(np.abs(x - last) / span) < 0.01:
            break
    return x if feasible else None


def basins(problem: rb.Problem, model: Model) -> list[Array]:
    """Return the distinct rough optima from the problem's start and others, cheapest first."""
    lower, upper = bounds(problem)
    shares = scipy.stats.qmc.LatinHypercube(len(lower), seed=0).random(STARTS)
    designs = lower + shares * (upper - lower)
    for i, variable in enumerate(problem.design):
        if isinstance(variable, rb.Discrete):
            values = np.array(variable.values)
            designs[:, i] = values[(shares[:, i] * len(values)).astype(int)]
    found = [rough_optimum(problem, model, x) for x in (np.array(problem.start, float), *designs)]
    distinct: list[Array] = []
    for x in sorted((x for x in found if x is not None), key=problem.cost):
        if all(np.max(np.abs(x - other) / (upper - lower)) > 0.05 for other in distinct):
            distinct.append(x)
    return distinct


def polish(problem: rb.Problem, integrator: Integrator, x: Array) -> tuple[Array, Array]:
    """Return the nearby optimum under the true probabilities, and those probabilities."""
    span, indices = np.ptp(bounds(problem), axis=0), _indices(problem, integrator.model)
    anchor, log_pf = x, local_model(integrator, x)

    def local(y: Array) -> tuple[float, Array]:
        logs = np.minimum(log_pf(y), -1e-9)
        return objective(problem, y, np.exp(logs)), -scipy.special.ndtri_exp(logs) - indices

    def true(y: Array) -> tuple[float, Array]:
        nonlocal anchor, log_pf
        if np.max(np.abs(y - anchor) / span) > 1e-6:  # finite differences share an anchor
            anchor, log_pf = y, local_model(integrator, y)
        return local(y)

    def descend(x: Array, move: float) -> tuple[Array, bool]:
        moves, last = np.full(len(x), move), np.zeros(len(x))
        for _ in range(15):
            cost, slacks = true(x)
            y, feasible = _slsqp(problem, local, x, moves)
            if feasible and abs(local(y)[0] / cost - 1) < 5e-5 and slacks.min() > -1e-3:
                return y, True
            moves = np.where((y - x) * last < 0, moves / 2, np.minimum(moves * 1.2, 0.1))
            x, last = y, y - x
        return x, False

    x, settled = descend(x, 0.05)
    if not settled:  # the local model misses the curvature of overlapping branches
        x = _slsqp(problem, true, x, np.full(len(x), 0.2), tolerance=1e-5)[0]
        x = descend(x, 5e-4)[0]
    return x, integrator(x)


def optimum(problem: rb.Problem, integrator: Integrator) -> rb.Reference:
    """Polish the cheapest basins, and then the best of them on four times as many lines."""

    def polished(x: Array, lines: Integrator) -> tuple[float, Array]:
        x, pf = polish(problem, lines, x)
        safe = np.all(pf <= 1.005 * np.asarray(problem.target_pf))
        return objective(problem, x, pf) if safe else np.inf, x

    found = basins(problem, integrator.model)[:POLISHED]
    costs = [problem.cost(x) for x in found]
    rough = [x for x in found if problem.cost(x) <= costs[0] + WITHIN * abs(costs[0])]
    if len(found) > 1 and "discrete" not in problem.features:
        # The rough search leans on one member of a parallel pair, and misses optima that share.
        rough.append(np.mean(found[:2], axis=0))
    optima = sorted((polished(x, integrator) for x in rough), key=lambda pair: pair[0])
    if not optima or np.isinf(optima[0][0]):
        raise RuntimeError(f"no feasible design was found for {problem.name}")
    finer = replace(integrator, power=integrator.power + 2)
    cost, x = polished(optima[0][1], finer)
    other = polished(x, replace(finer, seed=finer.seed + 1))[0]
    if not max(abs(cost - optima[0][0]), abs(cost - other)) <= 0.002 * abs(optima[0][0]):
        raise RuntimeError(f"the optimum of {problem.name} moved under a finer integration")
    return rb.Reference(
        cost,
        x,
        kind="computed",
        method=f"SLSQP on Pf from 2^{finer.power} Sobol lines, the best of {STARTS + 1} starts",
        std_error=abs(cost - other) / 2**0.5,
    )
