"""The norm problem of chance-constrained programming."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .common.quadrature import squares_exceed

SIZE, LIMIT, TARGET = 10, 100.0, 0.1
PAPER = "-20.82, recalled: the exact optimum"


def margins(d: Array, z: Array) -> Array:
    g: Array = LIMIT - ((z.reshape(len(z), SIZE, SIZE) * d) ** 2).sum(axis=2)
    return g


def any_row_fails(row_pf: Array) -> Array:
    with np.errstate(divide="ignore"):
        pf: Array = -np.expm1(SIZE * np.log1p(-row_pf))
        return pf


def failure_probability(d: Array) -> float:
    return float(any_row_fails(squares_exceed(LIMIT, np.zeros(SIZE), d)))


@rb.problem("chance-norm")
def chance_norm() -> rb.Problem:
    """Ten weights as large as may be, under ten random norms that have no slope at the mean.

    Mode i fails when the sum over j of (X_ij d_j)^2 reaches 100, for 100 standard normal inputs.
    The system has the target 0.1. A first-order index admits weights at which Pf exceeds 0.999.

    Source: Hong, Yang and Zhang. The form was seen in the GitHub repository
    yangyi02/sequential_chance_constrained, with 20 variables; this size and its printed optimum are
    recalled. The upper bound and the start are ours.
    """
    return rb.Problem(
        name="chance-norm",
        design=[rb.Continuous(f"d{j + 1}", 0, 5) for j in range(SIZE)],
        random={f"X{i + 1}_{j + 1}": rb.normal(0, 1) for i, j in np.ndindex(SIZE, SIZE)},
        cost=lambda d: -np.sum(d),
        limit_state=margins,
        target_pf=TARGET,
        system=True,
        modes=SIZE,
        # Unequal, or scaling the start would be enough.
        start=np.linspace(0.5, 1.5, SIZE),
        exact_pf=failure_probability,
        reference=stored("chance-norm", PAPER),
        tags=["curved", "flat", "several regions"],
    )
