"""A cantilever under two tip loads, with limits on stress and on displacement."""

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

LENGTH, MAX_DISPLACEMENT = 100.0, 2.2535  # in
TARGET = NormalDist().cdf(-3)
R, E = rb.normal(4e4, 2e3), rb.normal(2.9e7, 1.45e6)  # psi
X, Y = rb.normal(500, 100), rb.normal(1000, 100)  # lb


def _stresses(x: Array, sideways: Array | float, down: Array | float) -> Array:
    """Return the bending stress at the root from each load."""
    w, t = x
    stresses: Array = 6 * LENGTH / (w * t) * np.array([sideways / w, down / t])
    return stresses


def _deflections(x: Array, sideways: Array, down: Array) -> tuple[Array, Array]:
    """Return the tip's two displacements for a unit modulus."""
    w, t = x
    return 4 * LENGTH**3 * sideways / (w**3 * t), 4 * LENGTH**3 * down / (w * t**3)


def margins(x: Array, z: Array) -> Array:
    strength, modulus, *loads = z.T
    displacement = np.hypot(*_deflections(x, *loads)) / modulus
    stress = _stresses(x, *loads).sum(axis=0)
    return np.column_stack([strength - stress, MAX_DISPLACEMENT - displacement])


def margin_gradient(x: Array, z: Array, modes: Array) -> Array:
    """Each term is a product of powers of w and t, so differentiate by their logarithms."""
    _, modulus, *loads = z.T
    (s1, s2), (d1, d2) = _stresses(x, *loads), _deflections(x, *loads)
    stress = np.array([2 * s1 + s2, s1 + 2 * s2])
    displacement = np.array([3 * d1**2 + d2**2, d1**2 + 3 * d2**2]) / (np.hypot(d1, d2) * modulus)
    gradient: Array = np.where(modes == 0, stress, displacement).T / x
    return gradient


def failure_probabilities(x: Array) -> Array:
    mean = R.location - _stresses(x, X.location, Y.location).sum()
    std = math.hypot(R.spread, *_stresses(x, X.spread, Y.spread))

    def too_soft(u1: Array, u2: Array) -> Array:
        deflection = np.hypot(*_deflections(x, X.from_standard(u1), Y.from_standard(u2)))
        pf: Array = scipy.special.ndtr((deflection / MAX_DISPLACEMENT - E.location) / E.spread)
        return pf

    displacement = mean_probability(too_soft, 2, step=0.08, reach=12)
    return np.array([scipy.special.ndtr(-mean / std), displacement])


@rb.problem("cantilever")
def cantilever(*, target_pf: Annotated[float, Gt(0), Lt(1)] = TARGET) -> rb.Problem:
    """A cantilever of least cross-section under two tip loads, with two failure modes.

    The design is the width w and the thickness t in inches, and the cost is w t. The four normal
    inputs are the yield stress, the modulus and the loads. Yielding at the root and a tip
    displacement of 2.2535 in each have the target Phi(-3), and both are active at the optimum.
    Design gradients are offered.

    Source: the Dakota manual's additional example "Cantilever". The quadrature for Pf is ours, and
    the reference is for exact probabilities, not first-order ones.
    """
    paper = "9.52 at (2.45, 3.88); true Pf 1.09 times the target"
    return rb.Problem(
        name="cantilever",
        design=[rb.Continuous("w", 1.0, 4.0), rb.Continuous("t", 1.0, 4.0)],
        random={"R": R, "E": E, "X": X, "Y": Y},
        cost=math.prod,
        limit_state=margins,
        target_pf=target_pf,
        modes=2,
        start=[2.5, 2.5],
        gradients=rb.Gradients(margin_gradient, extra_calls=1),
        exact_pf=failure_probabilities,
        reference=stored("cantilever", paper) if target_pf == TARGET else None,
    )
