"""The two-variable problem with three nonlinear limit states, known as Youn and Choi's."""

from statistics import NormalDist
from typing import Annotated

import numpy as np
import scipy
from annotated_types import Gt, Lt

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .common.quadrature import mean_probability

STD = 0.3
TARGET = NormalDist().cdf(-3)


def laws(d: Array) -> dict[str, object]:
    return {"X1": rb.normal(mean=d[0], std=STD), "X2": rb.normal(mean=d[1], std=STD)}


def margins(d: Array, z: Array) -> Array:
    x1, x2 = z.T
    return np.column_stack(
        [
            x1**2 * x2 / 20 - 1,
            (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 - 1,
            80 / (x1**2 + 8 * x2 + 5) - 1,
        ]
    )


def failure_probabilities(d: Array) -> Array:
    ndtr = scipy.special.ndtr

    def first(u: Array) -> Array:
        with np.errstate(divide="ignore"):
            pf: Array = ndtr((20 / (d[0] + STD * u) ** 2 - d[1]) / STD)
        return pf

    def third(u: Array) -> Array:
        # The mode fails where its denominator reaches 80, and also where that is negative.
        denominator = (d[0] + STD * u) ** 2 + 8 * d[1] + 5
        pf: Array = ndtr((denominator - 80) / (8 * STD)) + ndtr(-denominator / (8 * STD))
        return pf

    pf1, pf3 = (mean_probability(mode, 1, step=0.02, reach=36) for mode in (first, third))
    return np.array([pf1, _inside_ellipse(d), pf3])


def _inside_ellipse(d: Array) -> float:
    """The second mode fails in an ellipse whose axes, X1 + X2 and X1 - X2, are independent."""
    std, nodes = STD * np.sqrt(2), 400
    angle = np.pi * (np.arange(nodes) + 0.5) / nodes  # takes the square root out of the chord
    along = (np.sqrt(120) * np.cos(angle) - (d[0] - d[1] - 12)) / std
    weights = np.sqrt(60 * np.pi) / (std * nodes) * np.sin(angle) * np.exp(-(along**2) / 2)
    half_chord, offset = np.sqrt(30) * np.sin(angle) / std, abs(d[0] + d[1] - 5) / std
    on_chord = scipy.special.ndtr(half_chord - offset) - scipy.special.ndtr(-half_chord - offset)
    return min(float(weights @ on_chord), 1.0)


@rb.problem("youn-choi")
def youn_choi(*, target_pf: Annotated[float, Gt(0), Lt(1)] = TARGET) -> rb.Problem:
    """Two means to choose under three curved limit states: the laws depend on the design.

    The design is the means of two normal inputs of standard deviation 0.3, and the cost is their
    sum. Each of three modes has the target Phi(-3); the first two are active at the optimum.

    Source: UQLab's RBDO example "Surrogate-assisted RBDO", with its start. The quadrature for Pf
    is ours, and the reference is for exact probabilities, not first-order ones.
    """
    paper = (
        "none printed; our first-order optimum is 6.7257 at (3.4391, 3.2866);"
        " true Pf 1.10 times the target"
    )
    return rb.Problem(
        name="youn-choi",
        design=[rb.Continuous("d1", 0.0, 10.0), rb.Continuous("d2", 0.0, 10.0)],
        random=laws,
        cost=np.sum,
        limit_state=margins,
        target_pf=target_pf,
        modes=3,
        start=[4, 5],
        exact_pf=failure_probabilities,
        reference=stored("youn-choi", paper) if target_pf == TARGET else None,
        tags=["curved"],
    )
