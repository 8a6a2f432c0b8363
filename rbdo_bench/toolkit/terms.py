"""Parts of a problem's objective and constraints that several methods spell alike."""

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle


def risk(prices: Array, log_pf: Array) -> float:
    """Return the failure cost. Beyond Pf = 1 it follows its tangent, which points to safety."""
    return float(prices @ (np.exp(np.minimum(log_pf, 0)) + np.maximum(log_pf, 0)))


def rounding(oracle: Oracle, x: Array, share: float = 1e-7) -> Array:
    """Return the breach of each constraint that a move of this share of the ranges would mend."""
    reach: Array = share * np.abs(oracle.constraints_jacobian(x)) @ (oracle.upper - oracle.lower)
    return reach


def modes_of_constraints(oracle: Oracle) -> list[slice]:
    """Return the modes of each reliability constraint."""
    if oracle.system:
        return [slice(None)]
    return [slice(j, j + 1) for j in range(len(oracle.target_pf))]
