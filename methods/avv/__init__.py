"""System-level design with auxiliary variable vectors."""

from collections.abc import Generator
from typing import Annotated, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Gt

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import (
    Constraints,
    ConvexApproximation,
    ConvexSubproblem,
    MoveLimits,
    SampleCount,
    modes_of_constraints,
    reciprocal_origin,
)

from .auxiliary import Auxiliary
from .cycle_simulation import Simulation
from .exponential_sum import ExponentialSum, additive, calibrated
from .optimality_criteria import Linearize, pseudo_discrete

# The budget is shared out as if for this many cycles.
_PLANNED_CYCLES = {"additive": 30, "log": 12}
# The share of the move limit that is left after turning back twice.
_OSCILLATING = 0.3
# The bounds of the relative error within which a Pf counts as on target.
_NOISE = (0.02, 0.3)


@rb.method("avv")
def avv(
    oracle: rb.Oracle,
    rng: np.random.Generator,
    *,
    estimator: str | None = None,
    samples: SampleCount = None,
    correction: Literal["additive", "log"] = "additive",
    move_limit: Annotated[float, Gt(0)] = 0.5,
    tolerance: Annotated[float, Gt(0)] = 0.002,
    max_cycles: Annotated[int, Ge(1)] = 100,
) -> Generator[Array, None, rb.Unconfirmed | None]:
    """Auxiliary variable vectors: one simulation, then one explicit subproblem, and again.

    After Spence, The SL-AVV approach to system level reliability-based design optimization of
    large uncertain and stochastic dynamic systems, section 5. A simulation gives Pf, alpha and
    each mode's mean equivalent static load (eq. 34). With these and Delta frozen, Pf is a sum of
    exponentials (eq. 30) that influence vectors make explicit in the design (eq. 38), and
    pseudo-discrete optimality criteria solve that subproblem.

    Parameters
    ----------
    estimator
        With "mc", as published, one sample gives everything. Any other gives Pf alone, beside a
        small Monte Carlo sample for the rest. The default is "mc" if a cycle's share of the
        budget resolves the target to 15%, and otherwise the best for the problem.
    samples
        For each estimate of Pf. By default a cycle's share, down to an error of 5%.
    correction
        "additive" is the published Delta. It mends the level of eq. 30 but not its slope, so steps
        are short where the demand's tail is lighter than exponential, they may stall in a
        catalogue, and a failure cost is misjudged. "log" is ours: no Delta, and both the level and
        the slope of ln Pf from the simulation.
    move_limit
        In a cycle a variable shrinks by at most the factor 1 + `move_limit`. Without influence
        vectors it grows by no more either.
    tolerance
        The relative change of the objective that counts as none.

    Notes
    -----
    Eqs. 31-33 leave out the mean load; a problem's static loads include it. The paper stops at two
    identical designs. Here all cycles share their random numbers, and it also stops when a design
    recurs, or when the objective stands still and Pf is on target within its error.

    Ours: the move limits, halved for a variable that turns back; a Delta cut to half the target,
    where it would leave no feasible design; the details of the optimality criteria, for which the
    paper only cites Chan and others; alpha = 0 for per-mode constraints; where under ten samples
    fail, alpha from the ten nearest to failing; continuous variables, deterministic constraints,
    losses and failure costs; and, without influence vectors, exponentials fitted to each margin's
    mean and deviation, whose slopes cost a small sample for each variable.
    """
    if "influence" not in oracle.capabilities:
        oracle.note("no influence vectors: the auxiliary variables come from the margins")
    simulate = Simulation(oracle, rng, estimator, samples, _PLANNED_CYCLES[correction])
    exact = Constraints(oracle)
    x, course = exact.onto_equalities(oracle.start), np.zeros(oracle.n_design)
    shares = MoveLimits(np.ones(len(x)), grow=1.2)
    units, ranges = _constraint_units(oracle), oracle.upper - oracle.lower
    visited: list[_Visit] = []
    for _ in range(max_cycles):
        found, auxiliary, loss = simulate(x)
        models = _failure_models(oracle, auxiliary.rates(x)[0], auxiliary, found, correction)
        # Convex models of both halves of an equality leave no room: hold only the half that binds.
        held, limits = ~exact.equalities, _limits(oracle, x, move_limit, shares.sizes)
        for _ in range(1 if held.all() else 2):
            subproblem = _explicit(oracle, auxiliary, models, loss, units, held)
            new = oracle.snap(pseudo_discrete(subproblem, x, *limits, oracle.catalogues))
            held = held | (exact.violations(new) > 0)
        new = exact.onto_equalities(new)
        yield new

        noise = np.clip(np.nan_to_num(found.cov, nan=0.0, posinf=0.0), *_NOISE)
        excess = float(np.max(found.pf / oracle.target_pf - 1 - noise, initial=0.0))
        excess += float(np.max(oracle.constraints(x) / units - 1e-6, initial=0.0))
        objective = oracle.cost(x) + loss(x)[0] + oracle.failure_cost @ found.pf
        visited.append(_Visit(excess, float(objective), x))
        # Far from 0, a millionth of a value may be its whole range.
        same = np.minimum(1e-6 * np.abs(new), 1e-4 * ranges)
        again = [k for k, visit in enumerate(visited) if np.all(np.abs(visit.x - new) <= same)]
        if again:
            best = min(visited[again[-1] :], key=lambda visit: (visit.excess, visit.objective))
            yield best.x
            return rb.Unconfirmed("the cycles stalled at an unsafe design") if best.excess else None
        before, after = (subproblem(design, 0 * x).value(design) for design in (x, new))
        on_target = np.any(found.pf >= oracle.target_pf * (1 - noise))
        # Short steps from a safe design are no sign of an optimum.
        still = abs(after - before) <= tolerance * abs(before) * (1 if on_target else 0.01)
        if still and not excess:
            yield x
            return None

        course = np.where(new != x, new - x, course)  # a size may rest in its catalogue, then turn
        shares.adapt(course, at_limit=new != x)
        x = new
    return rb.Unconfirmed(f"still moving after {max_cycles} design cycles")


class _Visit(NamedTuple):
    excess: float
    objective: float
    x: Array


def _constraint_units(oracle: rb.Oracle) -> Array:
    """Return about how much each deterministic constraint changes across the bounds."""
    change = np.abs(oracle.constraints_jacobian(oracle.start)) @ (oracle.upper - oracle.lower)
    units = np.maximum(change, np.abs(oracle.constraints(oracle.start)))
    return np.where(units > 0, units, 1.0)


def _failure_models(
    oracle: rb.Oracle, rates: Array, auxiliary: Auxiliary, found: rb.Estimate, correction: str
) -> list[ExponentialSum]:
    return [
        additive(rates[modes], auxiliary.reserves[:, modes], pf, target)
        if correction == "additive"
        else calibrated(rates[modes], auxiliary.reserves[:, modes], pf, bound, target)
        for modes, pf, bound, target in zip(
            modes_of_constraints(oracle), found.pf, found.bound, oracle.target_pf, strict=True
        )
    ]


def _explicit(
    oracle: rb.Oracle,
    auxiliary: Auxiliary,
    models: list[ExponentialSum],
    loss: ConvexApproximation,
    units: Array,
    held: Array,
) -> Linearize:
    """Return the subproblem of eqs. 36-39, which costs no calls."""
    allowed = np.log(oracle.target_pf - np.array([model.delta for model in models]))
    binding, costly = oracle.target_pf < 1, oracle.failure_cost > 0
    modes = modes_of_constraints(oracle)

    def linearize(x: Array, damping: Array) -> ConvexSubproblem:
        def linearized(values: Array, gradients: Array) -> ConvexApproximation:
            return ConvexApproximation.at(x, values, gradients, loss.origin, damping)

        rates, slopes = auxiliary.rates(x)
        sums = [model.log_sum(rates[m], slopes[m]) for model, m in zip(models, modes, strict=True)]
        logs, gradients = (np.array(part) for part in zip(*sums, strict=True))
        # Between catalogue entries, cost and constraints are extended from the nearest design.
        near = oracle.snap(x)
        values = np.append(oracle.cost(near), oracle.constraints(near)[held] / units[held])
        rows = oracle.constraints_jacobian(near)[held] / units[held, None]
        jacobian = np.vstack([oracle.cost_gradient(near), rows])
        values = values + jacobian @ (x - near)
        return ConvexSubproblem(
            objective=linearized(values[:1], jacobian[:1]).stacked(loss).combined(np.ones((1, 2))),
            risks=linearized(logs[costly] + np.log(oracle.failure_cost[costly]), gradients[costly]),
            constraints=linearized((logs - allowed)[binding], gradients[binding]).stacked(
                linearized(values[1:], jacobian[1:])
            ),
            x=x,
            lower=oracle.lower,
            upper=oracle.upper,
        )

    return linearize


def _limits(oracle: rb.Oracle, x: Array, move_limit: float, shares: Array) -> tuple[Array, Array]:
    """Return the move limits, widened to one step of a catalogue."""
    origin, factor = reciprocal_origin(oracle), 1 + move_limit * shares
    lower, upper = oracle.snap(origin + (x - origin) * np.array([1 / factor, factor]))
    below, above = oracle.neighbours(x, 1e-5)
    if "influence" in oracle.capabilities:
        # Frozen forces mislead only where a member shrinks, and would make it do so for ever.
        below, upper = np.where(shares < _OSCILLATING, x, below), oracle.upper
    return np.minimum(lower, below), np.maximum(upper, above)
