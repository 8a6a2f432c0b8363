"""One reliability analysis, to judge a design that a decoupled method never analysed."""

import numpy as np

from ..arrays import Array
from ..model.unconfirmed import Unconfirmed
from .reliability import Reliability
from .terms import rounding
from .verdicts import log_error

_FINEST_COV = 0.15
# A binding constraint that is this many times safer than its target was not modelled well.
_TOO_SAFE = 3.0


def last_check(
    reliability: Reliability,
    x: Array,
    rng: np.random.Generator,
    samples: int | None,
    binding: Array,
) -> Unconfirmed | None:
    """Object if a Pf is over its target beyond the noise, or far under a `binding` one."""
    oracle = reliability.oracle
    if np.any(oracle.constraints(x) > rounding(oracle, x)):
        return Unconfirmed("the deterministic constraints are not met")
    size = samples or reliability.samples_for_calls(0.6 * oracle.remaining, _FINEST_COV)
    found = reliability.estimate(x, rng, size)
    factor = np.exp(2 * log_error(found))
    if np.any(found.pf > oracle.target_pf * np.minimum(factor, 1.5)):
        return Unconfirmed("a reliability analysis finds the solution unsafe")
    if np.any(binding & (found.pf * factor < oracle.target_pf / _TOO_SAFE)):
        return Unconfirmed("the approximation overstates Pf at its solution")
    if np.any((found.pf == 0) & (found.bound > oracle.target_pf)):
        return Unconfirmed("too few samples to confirm the solution")
    return None
