"""Which constraints need more samples: those whose level could still change the outcome."""

from dataclasses import astuple

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from .descent import NARROW, Descent, excess, objective
from .levels import Level
from .samples import Contradiction

# This many standard errors of ln Pf must fit under 1.1 times the target.
SURE, _TOLERATED = 3.0, float(np.log(1.1))
# The share of the objective that levels lower by two standard errors may save.
_REGRET = 0.006
# Standard errors of ln Pf: the least worth paying for, and that of a Pf with a price.
_FINEST, _PRICED = 0.012, 0.05
LEAST_BATCH = 16
_MOST_SCATTER = 5.0


def relevant(oracle: rb.Oracle, x: Array, log_pf: Array) -> Array:
    """Say which constraints would matter if the formula were far too low.

    It can be much further out with parameters, whose nodes serve the critical constraints.
    """
    higher = log_pf + (30 if oracle.n_parameters else 7)
    risk = oracle.failure_cost * np.exp(np.minimum(higher, 0))
    priced = risk > _REGRET * abs(objective(oracle, x, log_pf))
    return np.asarray(priced | (excess(oracle, higher) > 0))


def samples_wanted(descent: Descent, levels: list[Level]) -> Array:
    """Return how many more samples each constraint needs at the descent's design."""
    model = descent.model
    oracle, x = model.formula.oracle, model.x
    value, error, scatter, nearby = np.array([astuple(level) for level in levels]).T
    log_pf = model(x) + value
    over, total = excess(oracle, log_pf), abs(objective(oracle, x, log_pf))
    wanted = np.maximum(np.abs(over), _TOLERATED - over) / SURE
    priced = oracle.failure_cost * np.exp(np.minimum(log_pf, 0)) > _REGRET * total
    wanted[priced] = np.minimum(wanted[priced], _PRICED)
    unseen = relevant(oracle, x, log_pf) & (nearby == 0)
    if not np.any(unseen | (error > wanted)):
        # The design is safe; but lower levels might allow a cheaper one.
        low = value - 2 * error
        y = descent.step(low, NARROW)
        if objective(oracle, x, model(x) + low) - objective(oracle, y, model(y) + low) > (
            _REGRET * total
        ):
            binding = priced | (excess(oracle, model(y) + value) > 0)
            wanted[binding] = max(0.8 * error[binding].max(initial=0.0), _FINEST)
    doubtful = error > wanted
    if np.any(doubtful & (scatter > _MOST_SCATTER)):
        raise Contradiction("the importance samples scatter too widely to be trusted")
    held = (scatter / error) ** 2
    missing = 1.05 * (scatter / wanted) ** 2 - held
    counts = np.maximum(np.minimum(missing, held), LEAST_BATCH).astype(int)
    return np.where(doubtful | unseen, counts, 0)
