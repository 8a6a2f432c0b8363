"""How a problem's objective and reliability constraints are made up."""

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle

# The random designs at which a cost must be the same to count as constant.
_PROBES = 16


def expected_failure_cost(oracle: Oracle, log_pf: Array) -> float:
    """Return the objective's sum of failure cost times Pf, given each constraint's ln Pf.

    Where a model gives ln Pf > 0 it goes on along its tangent, which still points to safety.
    """
    return float(oracle.failure_cost @ (np.exp(np.minimum(log_pf, 0)) + np.maximum(log_pf, 0)))


def only_pf_matters(oracle: Oracle, rng: np.random.Generator) -> bool:
    """Say whether there is no target, no loss, and one cost at each of a few random designs."""
    costs = {oracle.cost(x) for x in [oracle.start, *oracle.random_designs(rng, _PROBES)]}
    return "no_target" in oracle.features and "loss" not in oracle.features and len(costs) == 1


def modes_of_constraints(oracle: Oracle) -> list[slice]:
    """Return the columns of the limit state that belong to each reliability constraint."""
    if oracle.system:
        return [slice(None)]
    return [slice(j, j + 1) for j in range(len(oracle.target_pf))]
