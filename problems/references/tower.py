"""Best known designs of the wind tower; a few minutes each.

Sizes are first relaxed and found by a sequence of local models of ln Pf with exact slopes, on
common random numbers. They are then rounded, and exchanged one catalogue step at a time until
Pf lies just under its target. Fresh samples must confirm that.
"""

from functools import partial

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from ..tower.layout import weight, weight_gradient
from ..tower.sections import is_column
from .tower_risk import Sample

CYCLES, SEARCH_SAMPLES, BLOCK, BLOCKS = 24, 10_000, 10_000, 40
# How fast a drift's share of Pf grows with its log demand, and the penalty on missing the target.
# Both only shape the steps.
SHARPNESS, PENALTY = 7.0, 5.0
# The last exchanges must land on their aim: 0.1% of Pf is worth nearly a tonne.
LANDING_PENALTY = 200.0
# Standard errors by which a fresh Pf must clear the target, and by which the search aims lower.
CLEARANCE, AIM = 3.0, 5.0


class _Model:
    """ln(Pf / target) near a design: a soft maximum of demands that are sums over the variables."""

    def __init__(
        self, sample: Sample, x: Array, target: float, penalty: float, rng: np.random.Generator
    ) -> None:
        self.penalty = penalty
        self.x, self.excess_here = x, np.log(sample.terms(x).mean() / target)
        self.pull, self.elasticities = sample.sensitivities(x, rng)
        # Flexibility falls like 1 / rigidity: D^-2 to D^-4 for a box, about 1 / weight for a W24.
        self.powers = np.where(is_column(len(x)), 2.0, 1.0)
        # The share of weight that a unit of ln Pf is worth, judged by sizes clear of their bounds.
        free = np.where(is_column(len(x)), (x > 0.25) & (x < 1.95), (x > 62) & (x < 335))
        gain = -(self.pull @ self.elasticities)[free].sum()
        self.price = (weight_gradient(x) * x)[free].sum() / weight(x) / gain

    def moves(self, x: Array) -> Array:
        moves: Array = (1 - (self.x / x) ** self.powers) / self.powers
        return moves

    def excess(self, shifts: Array) -> Array:
        """Return ln(Pf / target) for changes of the log demands, (..., drifts)."""
        total = self.pull.sum()
        soft = scipy.special.logsumexp(SHARPNESS * shifts, b=self.pull / total, axis=-1)
        excess: Array = self.excess_here + total / SHARPNESS * soft
        return excess

    def merit(self, weights: Array | float, excess: Array) -> Array:
        merit: Array = np.log(weights) + self.price * excess + self.penalty / 2 * excess**2
        return merit

    def relaxed_optimum(self, lower: Array, upper: Array) -> Array:
        def merit(logs: Array) -> tuple[float, Array]:
            x = np.exp(logs)
            shifts = self.elasticities @ self.moves(x)
            excess = self.excess(shifts)
            pull = self.pull.sum() * scipy.special.softmax(
                SHARPNESS * shifts + np.log(self.pull + 1e-300)
            )
            slope = pull @ self.elasticities * (self.x / x) ** self.powers
            price = self.price + self.penalty * excess
            gradient = weight_gradient(x) * x / weight(x) + price * slope
            return float(self.merit(weight(x), excess)), gradient

        found = scipy.optimize.minimize(
            merit,
            np.log(self.x),
            jac=True,
            method="L-BFGS-B",
            bounds=scipy.optimize.Bounds(np.log(lower), np.log(upper)),
            options={"ftol": 1e-11, "gtol": 1e-8, "maxiter": 500},
        )
        return np.clip(np.exp(found.x), lower, upper)

    def exchange(self, catalogues: list[Array], limit: int) -> Array:
        """Take the best single step, or pair of steps, `limit` times or until none gains."""
        x, steps = self.x.copy(), _steps(self.x, catalogues)
        variables, values = np.array([k for k, _ in steps]), np.array([v for _, v in steps])
        trials = np.tile(x, (len(steps), 1))
        trials[np.arange(len(steps)), variables] = values
        added = np.array([weight(trial) for trial in trials]) - weight(x)
        effects = self.moves(trials) @ self.elasticities.T
        shifts, free = np.zeros(len(self.pull)), np.ones(len(steps), dtype=bool)
        for _ in range(limit):
            now = self.excess(shifts)
            change = self.excess(shifts + effects) - now
            useful = np.flatnonzero(free)
            useful = useful[np.argsort((added / weight(x) + self.price * change)[useful])[:30]]
            options: list[list[np.intp]] = [[], *([i] for i in useful)]
            options += [[i, j] for i in useful for j in useful if variables[i] < variables[j]]
            merits = self.merit(
                weight(x) + np.array([added[option].sum() for option in options]),
                self.excess(shifts + np.array([effects[option].sum(axis=0) for option in options])),
            )
            if not (best := options[np.argmin(merits)]):
                break
            x[variables[best]] = values[best]
            shifts += effects[best].sum(axis=0)
            free &= ~np.isin(variables, variables[best])
        return x


def _steps(x: Array, catalogues: list[Array]) -> list[tuple[int, float]]:
    """List each variable's neighbours in its catalogue."""
    return [
        (k, values[i])
        for k, values in enumerate(catalogues)
        for i in np.searchsorted(values, x[k]) + np.array([-1, 1])
        if 0 <= i < len(values)
    ]


def precise_pf(problem: rb.Problem, shift: Array, x: Array, seed: int) -> tuple[float, float]:
    """Return Pf and its standard error; blocks are independent, the rows of one are not."""
    means = [Sample.draw(problem, shift, BLOCK, seed + i).terms(x).mean() for i in range(BLOCKS)]
    return float(np.mean(means)), float(np.std(means, ddof=1) / np.sqrt(BLOCKS))


def relax(problem: rb.Problem, x: Array, cycles: int) -> tuple[Array, Array]:
    """Return the optimum over continuous sizes, and a shift for importance sampling there."""
    lower, upper = np.array([(v.lower, v.upper) for v in problem.design]).T
    target, rng = float(np.asarray(problem.target_pf)), np.random.default_rng(0)
    shift = np.zeros(problem.n_random)
    for cycle, reach in enumerate(np.geomspace(1.35, 1.08, cycles)):
        if cycle < 6:
            sample = Sample.draw(problem, shift, SEARCH_SAMPLES, cycle)
            shift = sample.shift(x)
        model = _Model(sample, x, target, PENALTY, rng)
        x = model.relaxed_optimum(np.maximum(lower, x / reach), np.minimum(upper, x * reach))
    return x, shift


def polish(
    sample: Sample, x: Array, catalogues: list[Array], target: float, penalty: float, rounds: int
) -> Array:
    """Exchange catalogue steps, keeping a round only if the true analysis confirms its gain."""
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        model = _Model(sample, x, target, penalty, rng)
        trials = [x, *(model.exchange(catalogues, limit) for limit in (1, 4, 12, 40))]
        excesses = np.log([sample.terms(trial).mean() / target for trial in trials])
        best = np.argmin(model.merit(np.array([weight(trial) for trial in trials]), excesses))
        if best == 0:
            break
        x = trials[best]
    return x


def tower_reference(name: str) -> rb.Reference:
    problem = rb.get_problem(name)
    target = float(np.asarray(problem.target_pf))
    catalogues = [np.array(v.values) for v in problem.design if isinstance(v, rb.Discrete)]
    x, shift = relax(problem, np.array(problem.start), CYCLES)
    x = np.array([c[np.abs(c - size).argmin()] for c, size in zip(catalogues, x, strict=True)])

    # A shift fitted at this design, and not on the way to it, more than halves the errors below.
    shift = Sample.draw(problem, shift, SEARCH_SAMPLES, 99).shift(x)
    sample = Sample.draw(problem, shift, SEARCH_SAMPLES, 100)
    x = polish(sample, x, catalogues, target, PENALTY, rounds=10)
    pf, error = precise_pf(problem, shift, x, 1000)
    for attempt in range(2, 7):
        # The ratio takes out the search sample's own error.
        aim = (target - AIM * error) * sample.terms(x).mean() / pf
        x = polish(sample, x, catalogues, aim, LANDING_PENALTY, rounds=4)
        pf, error = precise_pf(problem, shift, x, 1000 * attempt)
        if pf + CLEARANCE * error <= target:
            return rb.Reference(
                weight(x),
                x,
                kind="best known",
                method="continuous optimum of a smoothed Pf, rounded and improved by exchange; "
                f"Pf = {pf:.6f} +- {error:.6f} on {BLOCK * BLOCKS:,} fresh importance samples",
            )
    raise RuntimeError(f"no design of {name} was shown to be safe")


RECIPES = {
    name: partial(tower_reference, name) for name in ("wind-tower", "wind-tower:peaks=correlated")
}
