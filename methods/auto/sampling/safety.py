"""How far under its target to aim, and where to go when nothing is known."""

from dataclasses import replace

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import Constraints

from ..search import TOLERATED
from .draws import margins
from .subproblem import Model

# Success allows 1% more cost, of which a little is left for the direction.
_MORE_COST = 0.009
# The window of success is to be this many standard errors wide.
_WINDOW_ERRORS = 4.6


def aim_and_errors(oracle: rb.Oracle, model: Model, x: Array) -> tuple[float, Array]:
    """Return the ln(Pf / target) in the middle of the window of success, and the errors it bears.

    The window ends below where the extra safety costs too much. The aim is never above 0.
    """
    probe, objective = np.where(oracle.target_pf < 1, 0.2, 0), model.objective(x)
    straight = replace(model, parts=[part.straightened() for part in model.parts])
    safer, bolder = (straight.raised(sign * probe).solve() for sign in (1, -1))
    rate = (straight.objective(safer) - straight.objective(bolder)) / 0.4
    depth = np.clip(_MORE_COST * abs(objective) / rate, 0.05, 0.4) if rate > 0 else 0.4
    if "discrete" in oracle.features:  # the next entry of a catalogue may cost any amount
        depth = min(depth, TOLERATED)
    errors = np.full(len(oracle.target_pf), (depth + TOLERATED) / _WINDOW_ERRORS)
    # Under its target, a Pf with a failure cost enters the optimum's cost only to second order.
    slack = np.log(oracle.target_pf) - model.log_pf(x)
    return min((TOLERATED - depth) / 2, 0.0), np.maximum(errors, np.clip(slack / 4, 0, 0.15))


def looks_safe(oracle: rb.Oracle, rng: np.random.Generator, x: Array) -> bool:
    """Say whether plain samples, for half the calls left, fail no more than the targets allow."""
    count = min(oracle.remaining // 2, 2000)
    if not count:
        return True
    failures = np.sum(margins(oracle, x, rng.standard_normal((count, oracle.n_random))) <= 0, 0)
    return bool(np.all(failures <= scipy.stats.binom.ppf(0.8, count, oracle.target_pf)))


def safest_design(oracle: rb.Oracle, rng: np.random.Generator, last: Array, calls: int) -> Array:
    """Return the design with the best margins, of the `last`, two corners and random ones.

    All get the same few samples. Without calls, or in a tie, the dearest is taken.
    """
    calls = min(calls, 800)
    designs = [last, oracle.upper, oracle.lower, *oracle.random_designs(rng, 200)]
    designs = [Constraints(oracle).onto_equalities(x) for x in designs]
    designs = [x for x in designs if Constraints(oracle).met(x)] or [last]
    designs = sorted(designs[: int(np.clip(calls // 6, 3, 100))], key=oracle.cost, reverse=True)
    if calls < len(designs):
        return np.array(designs[0])
    # Widened, the few samples reach towards failure.
    spread = np.sqrt(1 + 4 / oracle.n_random)
    u = spread * rng.standard_normal((calls // len(designs), oracle.n_random))

    def safety(x: Array) -> tuple[float, float]:
        g = margins(oracle, x, u)
        # Margins in different units are compared as multiples of their own scatter.
        index = g.mean(axis=0) / np.maximum(g.std(axis=0), 1e-100)
        return float(np.mean(g.min(axis=1) > 0)), float(index.min() if len(u) > 3 else g.min())

    return np.array(max(designs, key=safety))
