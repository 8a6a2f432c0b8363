"""A rectangular column against Euler buckling."""

import math
from statistics import NormalDist
from typing import Annotated

from annotated_types import Gt, Lt

import rbdo_bench as rb
from rbdo_bench import Array

LOAD = 1.4622e6  # N
MIN_SIDE, MAX_SIDE = 150.0, 350.0  # mm
TARGET = 0.05
K, E, L = rb.lognormal(0.6, 0.06), rb.lognormal(1e4, 500), rb.lognormal(3000, 30)

# The value of b h^3 that just carries the load is lognormal; these describe its logarithm.
LOG_MEAN = math.log(12 * LOAD / math.pi**2) + 2 * L.location - K.location - E.location
LOG_STD = math.hypot(K.spread, E.spread, 2 * L.spread)


def margin(x: Array, z: Array) -> Array:
    (b, h), (k, modulus, length) = x, z.T
    g: Array = k * math.pi**2 * modulus * b * h**3 / (12 * length**2) - LOAD
    return g


def failure_probability(x: Array) -> float:
    beta = (math.log(x[0] * x[1] ** 3) - LOG_MEAN) / LOG_STD
    return math.erfc(beta / math.sqrt(2)) / 2


def optimum(target_pf: float) -> rb.Reference:
    """Depth is worth more than width, so the best section is as deep as it may be: square."""
    side = math.exp((LOG_MEAN - NormalDist().inv_cdf(target_pf) * LOG_STD) / 4)
    if side > MAX_SIDE:
        raise rb.InputError(f"no column within the bounds reaches Pf = {target_pf:g}")
    return rb.Reference(side**2, [side, side], kind="exact", method="closed form")


@rb.problem("column-buckling")
def column_buckling(*, target_pf: Annotated[float, Gt(0), Lt(1)] = TARGET) -> rb.Problem:
    """A column of least cross-section that must not buckle, with a deterministic constraint.

    The design is the width b and the depth h in mm, with h <= b; the cost is b h. Three lognormal
    inputs (a model factor, the modulus and the length) set the Euler load, which must exceed
    1,462.2 kN. The limit state is a plane in standard space, so first-order methods are exact.

    Source: UQLab's RBDO example "Column under compression", with its start. The closed forms for
    Pf and for the optimum at any target are worked out here.
    """
    return rb.Problem(
        name="column-buckling",
        design=[rb.Continuous(name, MIN_SIDE, MAX_SIDE) for name in "bh"],
        random={"k": K, "E": E, "L": L},
        cost=math.prod,
        limit_state=margin,
        target_pf=target_pf,
        constraints=lambda x: x[1:] - x[:1],
        modes=1,
        start=[350, 300],
        exact_pf=failure_probability,
        reference=optimum(target_pf),
    )
