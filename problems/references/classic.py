"""References of the suite `classic`: from formulas or from line sampling; seconds each."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from ..classic import MEMBERS, chance_norm, chance_norm_correlated, concrete_beam, portfolio
from ..classic.common.branches import Least, Model
from ..classic.common.lines import Integrator
from ..classic.common.quadrature import squares_exceed
from .basins import bounds, objective, optimum

GRID, STARTS = 11, 16
# For each problem that is searched on line sampling, the power of 2 that counts its lines.
POWERS = {
    "welded-beam-lee": 10,
    "hock-schittkowski-113": 10,
    "coil-spring": 12,
    "roof-truss-normal": 12,
    "concrete-beam": 14,
    "tolerance-cantilever": 12,
    "speed-reducer": 12,
    "side-impact": 12,
    "ten-bar": 11,
    "portal-frame": 13,
    "oscillator": 15,
    "vessel": 12,
}
# Branches that resonance or a pole bends, each with an input in which it stays monotone.
ALONG = {"oscillator": {0: "force", 1: "gap"}, "concrete-beam": {0: "h", 2: "fc", 3: "fc"}}
# MPa; the concrete beam's two regions of failure in bending lie on either side of this strength.
WEAK_CONCRETE = 7.0


def _concrete_branches(d: Array, z: Array) -> list[Array]:
    """Split bending in two. A negative strength (1.4e-8) counts as a failure here."""

    def bending(least_strength: float) -> Array:
        raised = z.copy()
        raised[:, 4] = np.maximum(z[:, 4], least_strength)
        return concrete_beam.margins(d, raised)[:, 0]

    # Bounded, since near the pole this margin is too steep for the search along a line.
    crushed = np.maximum(np.tanh(bending(0.1) / 100), z[:, 4] - WEAK_CONCRETE)
    return [bending(WEAK_CONCRETE), *concrete_beam.margins(d, z).T[1:], crushed]


def integrator(name: str) -> Integrator:
    problem = rb.get_problem(name)
    if name == "concrete-beam":
        problem = replace(problem, limit_state=Least(_concrete_branches, [[0, 3], [1], [2]]))
    return Integrator(Model.of(problem, ALONG.get(name)), POWERS[name])


def _on_lines(name: str) -> rb.Reference:
    return optimum(rb.get_problem(name), integrator(name))


def _descend(problem: rb.Problem, pf: Callable[[Array], Any], start: Array) -> tuple[float, Array]:
    """Return the local optimum's objective and design; infinity if the search fails."""

    def spare_beta(x: Array) -> Array:
        beta = -scipy.special.ndtri(np.clip(np.atleast_1d(pf(x)), 1e-300, 1 - 1e-15))
        spare: Array = beta + scipy.special.ndtri(np.asarray(problem.target_pf))
        return spare

    def whole_cost(x: Array) -> float:
        priced = "failure_cost" in problem.features
        return objective(problem, x, pf(x)) if priced else float(problem.cost(x))

    found = scipy.optimize.minimize(
        whole_cost,
        start,
        method="SLSQP",
        jac="3-point",
        bounds=scipy.optimize.Bounds(*bounds(problem)),
        constraints=scipy.optimize.NonlinearConstraint(spare_beta, 0, np.inf),
        options={"ftol": 1e-10},
    )
    return found.fun if found.success else np.inf, found.x


def _on_formula(name: str) -> rb.Reference:
    """Search from the cheapest safe point of a grid or, with more variables, from many starts."""
    problem = rb.get_problem(name)
    (lower, upper), pf = bounds(problem), problem.exact_pf
    assert pf is not None
    if problem.n_design == 2:
        grid = np.array(list(itertools.product(*np.linspace(lower, upper, GRID).T)))
        safe = (x for x in sorted(grid, key=problem.cost) if np.all(pf(x) <= problem.target_pf))
        starts, whence = [next(safe)], f"from the best safe point of a grid of {GRID} x {GRID}"
    else:
        shares = scipy.stats.qmc.LatinHypercube(len(lower), seed=0).random(STARTS)
        starts = [np.array(problem.start, float), *(lower + shares * (upper - lower))]
        whence = f"the best of {len(starts)} starts"
    cost, x = min((_descend(problem, pf, x) for x in starts), key=lambda pair: pair[0])
    if np.isinf(cost):
        raise RuntimeError(f"the search for the optimum of {name} failed")
    return rb.Reference(cost, x, kind="computed", method=f"SLSQP on Pf by quadrature, {whence}")


def correlated_norm_pf(power: int, seed: int = 0) -> Callable[[Array], float]:
    """Given the factor that each column of inputs shares, the modes are independent."""
    means, shared = chance_norm_correlated.MEANS, chance_norm_correlated.CORRELATION
    points = scipy.stats.qmc.Sobol(len(means), seed=seed).random_base2(power) + 2.0**-31
    centres = means + np.sqrt(shared) * scipy.special.ndtri(points)

    def pf(d: Array) -> float:
        row_pf = squares_exceed(chance_norm.LIMIT, centres * d, np.sqrt(1 - shared) * d)
        return float(chance_norm.any_row_fails(row_pf).mean())

    return pf


def _correlated_norm() -> rb.Reference:
    """Find the shape of the design on few points, since the cost is flat in it, then its scale."""
    problem = rb.get_problem("chance-norm-correlated")
    shape = _descend(problem, correlated_norm_pf(13), np.array(problem.start, float))[1]

    def scale(pf: Callable[[Array], float]) -> float:
        return scipy.optimize.brentq(lambda k: pf(k * shape) - chance_norm.TARGET, 0.98, 1.02)

    scales = np.array([scale(correlated_norm_pf(15, seed)) for seed in range(1, 9)])
    return rb.Reference(
        problem.cost(x := scales.mean() * shape),
        x,
        kind="computed",
        method="SLSQP on Pf by Laplace inversion, with Sobol points over the common factors",
        std_error=float(scipy.stats.sem(scales) * shape.sum()),
    )


def _portfolio() -> rb.Reference:
    """The problem is convex; its optimality conditions leave one equation, for the return."""
    beta = -scipy.special.ndtri(portfolio.TARGET)

    def excess(level: float) -> Array:
        return np.maximum(portfolio.MEANS - level, 0) / portfolio.STDS

    level = scipy.optimize.brentq(lambda t: np.linalg.norm(excess(t)) - beta, 1, 1.35, xtol=1e-14)
    shares = excess(level) / portfolio.STDS
    return rb.Reference(-level, [*shares / shares.sum(), level], kind="exact", method="closed form")


def _as_stated(name: str) -> rb.Reference:
    reference = rb.get_problem(name).reference
    assert reference is not None
    return reference


RECIPES: dict[str, Callable[[], rb.Reference]] = {
    **{name: partial(_on_lines if name in POWERS else _on_formula, name) for name in MEMBERS},
    # These two work out their optimum for any target, in closed form.
    **{name: partial(_as_stated, name) for name in ("two-bar-truss", "column-buckling")},
    "chance-norm-correlated": _correlated_norm,
    "portfolio": _portfolio,
}
