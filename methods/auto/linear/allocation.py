"""Which constraints need more samples: those whose level could still change the outcome."""

from dataclasses import astuple

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..log_space import excess, objective
from ..search import TOLERATED, Refuted
from .descent import NARROW, Descent
from .levels import Level

# This many standard errors of ln Pf must fit under 1.1 times the target.
SURE = 3.0
# The share of the objective that levels lower by two standard errors may save.
_REGRET = 0.006
# Standard errors of ln Pf: the least worth paying for, and that of a Pf with a failure cost.
_FINEST, _COSTLY = 0.012, 0.05
LEAST_BATCH = 16
# Samples that scatter by this many times their mean understate their own error.
_MOST_SCATTER = 5.0
# By how much in ln Pf the formula may be too low: with parameters, the nodes serve only the
# critical constraints.
_MOST_MISS, _MOST_MISS_WITH_PARAMETERS = 7, 30


def relevant(oracle: rb.Oracle, x: Array, log_pf: Array) -> Array:
    """Say which constraints would matter if the formula were far too low."""
    higher = log_pf + (_MOST_MISS_WITH_PARAMETERS if oracle.n_parameters else _MOST_MISS)
    risk = oracle.failure_cost * np.exp(np.minimum(higher, 0))
    costly = risk > _REGRET * abs(objective(oracle, x, log_pf))
    return np.asarray(costly | (excess(oracle, higher) > 0))


def samples_wanted(descent: Descent, levels: list[Level]) -> Array:
    """Return how many more samples each constraint needs at the descent's design."""
    model = descent.model
    oracle, x = model.formula.oracle, model.x
    value, error, scatter, nearby = np.array([astuple(level) for level in levels]).T
    log_pf = model(x) + value
    over, total = excess(oracle, log_pf), abs(objective(oracle, x, log_pf))
    wanted = np.maximum(np.abs(over), TOLERATED - over) / SURE
    costly = oracle.failure_cost * np.exp(np.minimum(log_pf, 0)) > _REGRET * total
    wanted[costly] = np.minimum(wanted[costly], _COSTLY)
    unseen = relevant(oracle, x, log_pf) & (nearby == 0)
    if not np.any(unseen | (error > wanted)):
        # The design is safe; but lower levels might allow a cheaper one.
        low = value - 2 * error
        y = descent.step(low, NARROW)
        saving = objective(oracle, x, model(x) + low) - objective(oracle, y, model(y) + low)
        if saving > _REGRET * total:
            binding = costly | (excess(oracle, model(y) + value) > 0)
            wanted[binding] = max(0.8 * error[binding].max(initial=0.0), _FINEST)
    undecided = error > wanted
    if np.any(undecided & (scatter > _MOST_SCATTER)):
        raise Refuted("the importance samples scatter too widely to be trusted")
    held = (scatter / error) ** 2
    missing = 1.05 * (scatter / wanted) ** 2 - held
    counts = np.maximum(np.minimum(missing, held), LEAST_BATCH).astype(int)
    return np.where(undecided | unseen, counts, 0)
