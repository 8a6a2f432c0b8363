"""A short column that yields under correlated bending and compression."""

import math
from statistics import NormalDist
from typing import Annotated

import numpy as np
import scipy
from annotated_types import Gt, Lt

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .common.quadrature import mean_probability

TARGET = NormalDist().cdf(-2.5)
P, M, Y = rb.normal(500, 100), rb.normal(2000, 400), rb.lognormal(mean=5, std=0.5)
CORRELATION = 0.5  # of P and M


def _shares(x: Array, force: Array, moment: Array | float, strength: Array) -> tuple[Array, Array]:
    """Return the shares of the section's capacity that bending and compression use."""
    b, h = x
    return 4 * moment / (b * h**2 * strength), (force / (b * h * strength)) ** 2


def margin(x: Array, z: Array) -> Array:
    bending, compression = _shares(x, *z.T)
    g: Array = 1 - bending - compression
    return g


def margin_gradient(x: Array, z: Array, modes: Array) -> Array:
    bending, compression = _shares(x, *z.T)
    gradient: Array = np.column_stack([bending + 2 * compression, 2 * (bending + compression)]) / x
    return gradient


def failure_probability(x: Array) -> float:
    def too_much_moment(u_force: Array, u_strength: Array) -> Array:
        per_moment, compression = _shares(
            x, P.from_standard(u_force), 1, Y.from_standard(u_strength)
        )
        excess = M.from_standard(CORRELATION * u_force) - (1 - compression) / per_moment
        pf: Array = scipy.special.ndtr(excess / (M.spread * math.sqrt(1 - CORRELATION**2)))
        return pf

    return mean_probability(too_much_moment, 2, step=0.15, reach=12)


@rb.problem("short-column")
def short_column(*, target_pf: Annotated[float, Gt(0), Lt(1)] = TARGET) -> rb.Problem:
    """A short column of least cross-section under correlated loads.

    The design is the width b and the depth h, and the cost is b h. The axial force and the bending
    moment are normal with a correlation of 0.5, and the yield stress is lognormal. Full yielding
    has the target Phi(-2.5). The best h is its upper bound. Design gradients are offered.

    Source: the Dakota manual's additional example "Short Column", with its start. The quadrature
    for Pf is ours, and the reference is for the exact probability, not the first-order one.
    """
    paper = "217.0 at (8.68, 25.0); true Pf 0.94 times the target"
    return rb.Problem(
        name="short-column",
        design=[rb.Continuous("b", 5.0, 15.0), rb.Continuous("h", 15.0, 25.0)],
        random={"P": P, "M": M, "Y": Y},
        cost=math.prod,
        limit_state=margin,
        target_pf=target_pf,
        correlation=np.array([[1, CORRELATION, 0], [CORRELATION, 1, 0], [0, 0, 1]]),
        modes=1,
        start=[5, 15],
        gradients=rb.Gradients(margin_gradient, extra_calls=1),
        exact_pf=failure_probability,
        reference=stored("short-column", paper) if target_pf == TARGET else None,
    )
