"""A levee under one random surge, with a price on failure."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored

SURGE = rb.gumbel(2.5, 0.5)  # m


def margins(x: Array, z: Array) -> Array:
    (height, slope, berm), surge = x, z[:, 0]
    return np.column_stack(
        [
            height - surge * (1 + 0.9 / slope),
            1e-2 * ((berm + 2 * slope * height) / 13 - surge),
            4e4 * (slope * (1 + berm / 40) - 0.27 * surge**2),
        ]
    )


def failure_probabilities(x: Array) -> Array:
    """Each mode fails above a surge of its own. One of -2 m would too, but never comes."""
    height, slope, berm = x
    overtops, pipes = height / (1 + 0.9 / slope), (berm + 2 * slope * height) / 13
    surges = np.array([overtops, pipes, np.sqrt(slope * (1 + berm / 40) / 0.27)])
    pf: Array = -np.expm1(-np.exp((SURGE.location - surges) / SURGE.spread))
    return pf


@rb.problem("levee")
def levee() -> rb.Problem:
    """A levee whose three modes have both a target and a price.

    The design is the height, the slope and the width of the berm. One Gumbel surge overtops it,
    pipes under it or makes it slide. The target decides the second mode, and the prices the others.

    Source: ours, with formulas made up for the purpose.
    """
    return rb.Problem(
        name="levee",
        design=[
            rb.Continuous("height", 3, 9),
            rb.Continuous("slope", 1.5, 6),
            rb.Continuous("berm", 0, 40),
        ],
        random={"surge": SURGE},
        cost=lambda x: x[0] * (3 + x[0] * x[1]) + 1.6 * x[2],
        limit_state=margins,
        target_pf=[1e-2, 2e-3, 1e-2],
        failure_cost=[4000, 500, 1500],
        modes=3,
        start=[4, 2, 5],
        exact_pf=failure_probabilities,
        reference=stored("levee"),
    )
