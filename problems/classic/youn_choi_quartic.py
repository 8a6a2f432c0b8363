"""Youn and Choi's problem with a quartic in place of its second mode."""

import math

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from . import youn_choi
from .common.quadrature import mean_probability

COS, SIN = 0.9063, 0.4226
PAPER = "-1.7247 at (4.5581, 1.9645), recalled; true Pf 1.17 times the target"


def _turned(x1: Array, x2: Array) -> tuple[Array, Array]:
    return COS * x1 + SIN * x2 - 6, SIN * x1 - COS * x2


def _quartic(y: Array) -> Array:
    value: Array = 1 - y**2 - y**3 + 0.6 * y**4
    return value


def margins(d: Array, z: Array) -> Array:
    g, (along, across) = youn_choi.margins(d, z), _turned(*z.T)
    g[:, 1] = _quartic(along) - across
    return g


def failure_probabilities(d: Array) -> Array:
    """The turned inputs are independent, and the quartic mode is linear in the second."""
    (along, across), std = _turned(*d), youn_choi.STD * math.hypot(COS, SIN)
    pf = youn_choi.failure_probabilities(d)
    pf[1] = mean_probability(
        lambda u: scipy.special.ndtr((across - _quartic(along + std * u)) / std), 1, 0.01, reach=36
    )
    return pf


@rb.problem("youn-choi-quartic")
def youn_choi_quartic() -> rb.Problem:
    """Two means to choose beside a strongly curved mode, on which first order errs both ways.

    The inputs and two of the three modes are those of youn-choi; the other mode is a quartic, and
    the cost is concave. The printed first-order design is both unsafe and too dear.

    Source: a variant of Youn and Choi's problem. The definition was seen in the GitHub repository
    jonathancassimiro/examples; the printed optimum is recalled. The quadrature for Pf is ours.
    """
    return rb.Problem(
        name="youn-choi-quartic",
        design=[rb.Continuous("d1", 0, 10), rb.Continuous("d2", 0, 10)],
        random=youn_choi.laws,
        cost=lambda d: -((np.sum(d) - 10) ** 2) / 30 - (d[0] - d[1] + 10) ** 2 / 120,
        limit_state=margins,
        target_pf=youn_choi.TARGET,
        modes=3,
        start=[5, 5],
        exact_pf=failure_probabilities,
        reference=stored("youn-choi-quartic", PAPER),
        tags=["curved"],
    )
