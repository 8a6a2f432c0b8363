"""The two-bar truss of De, Maute and Doostan."""

import math
from statistics import NormalDist
from typing import Annotated

import numpy as np
import scipy
from annotated_types import Gt, Lt

import rbdo_bench as rb
from rbdo_bench import Array

MAX_COMPLIANCE = 100.0
MIN_ANGLE, MAX_ANGLE = math.radians(1), math.radians(89)
PUBLISHED_COST = {1e-3: 0.4702, 1e-4: 0.6428, 1e-5: 0.8184}


@rb.per_row
def margin(x: Array, z: Array) -> Array:
    area, cos, sin = x[..., 0], np.cos(x[..., 1]), np.sin(x[..., 1])
    g: Array = MAX_COMPLIANCE - (1 / cos**2 + z[:, 0] ** 2 / sin**2) / (area * cos)
    return g


def margin_gradient(x: Array, z: Array, modes: Array) -> Array:
    area, cos, sin, load = x[0], math.cos(x[1]), math.sin(x[1]), z[:, 0] ** 2
    by_angle = 3 * sin / cos**4 + load * (1 / (sin * cos**2) - 2 / sin**3)
    return np.column_stack([(MAX_COMPLIANCE - margin(x, z)) / area, -by_angle / area])


def failure_probability(x: Array) -> float:
    area, cos, sin = x[0], math.cos(x[1]), math.sin(x[1])
    beta_squared = (MAX_COMPLIANCE * area * cos - 1 / cos**2) * sin**2
    return math.erfc(math.sqrt(max(beta_squared, 0.0) / 2))


def optimum(target_pf: float) -> rb.Reference:
    """On the limit, 100 cost = (1 + t)^2 (1 + b / t) with t = tan^2(delta) and b = beta^2."""
    b = NormalDist().inv_cdf(target_pf / 2) ** 2

    def area_needed(angle: float) -> float:
        cos, sin = math.cos(angle), math.sin(angle)
        return (1 / cos**2 + b / sin**2) / (MAX_COMPLIANCE * cos)

    angle = max(math.atan(math.sqrt((math.sqrt(b**2 + 8 * b) - b) / 4)), MIN_ANGLE)
    if area_needed(angle) > 1:  # the bars are at their largest: open the angle until that will do
        safest = math.atan(math.sqrt((math.sqrt(b**2 + 24 * b) - b) / 6))
        if area_needed(safest) > 1:
            raise rb.InputError(f"no two-bar truss within the bounds reaches Pf = {target_pf:g}")
        angle = scipy.optimize.brentq(lambda a: area_needed(a) - 1, angle, safest, xtol=1e-14)
    area = min(area_needed(angle), 1.0)
    return rb.Reference(
        area / math.cos(angle),
        [area, angle],
        kind="exact",
        method="closed form",
        paper=str(PUBLISHED_COST.get(target_pf, "")),
    )


@rb.problem("two-bar-truss", quick=True)
def two_bar_truss(*, target_pf: Annotated[float, Gt(0), Lt(1)] = 1e-3) -> rb.Problem:
    """Two bars under a random horizontal load, with a limit on compliance.

    The design is the bars' relative area lambda and their inclination delta in radians; the cost
    is their volume. The load is one standard normal, and fails the truss in either direction.

    Source: De, Maute and Doostan, Reliability-based topology optimization using stochastic
    gradients, example I. Its eq. 22 has sine and cosine swapped; this is the form that gives the
    paper's own table 1.
    """
    return rb.Problem(
        name="two-bar-truss",
        design=[rb.Continuous("lambda", 0.001, 1.0), rb.Continuous("delta", MIN_ANGLE, MAX_ANGLE)],
        random={"xi": rb.normal(mean=0, std=1)},
        cost=lambda x: x[0] / math.cos(x[1]),
        limit_state=margin,
        target_pf=target_pf,
        modes=1,
        start=[0.1, math.pi / 4],
        gradients=rb.Gradients(margin_gradient),
        exact_pf=failure_probability,
        reference=optimum(target_pf),
        tags=["flat", "several regions"],
    )
