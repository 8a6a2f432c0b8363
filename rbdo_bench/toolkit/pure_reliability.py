"""Telling a problem of least Pf from one that also has a cost."""

import numpy as np

from ..metering.oracle import Oracle


def only_pf_matters(oracle: Oracle, rng: np.random.Generator) -> bool:
    """Say whether there is no target, no loss, and one cost at each of a few random designs."""
    costs = {oracle.cost(x) for x in [oracle.start, *oracle.random_designs(rng, 16)]}
    return "no_target" in oracle.features and "loss" not in oracle.features and len(costs) == 1
