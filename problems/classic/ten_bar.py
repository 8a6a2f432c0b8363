"""The redundant ten-bar truss."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .common.branches import Least

_R, _S = np.sqrt(2), -np.sqrt(0.5)
LENGTHS = 360 * np.array([1] * 6 + [_R] * 4)  # in
# Bar forces under each unit load with bars 8 and 10 cut, and the two states of self-stress.
UNIT = np.array([[0, 0, -1, 0, 0, 0, _R, 0, 0, 0], [1, 0, -2, -1, -1, 0, _R, 0, _R, 0]])
INNER = np.array([_S, 0, _S, 0, _S, 0, 1, 1, 0, 0])
OUTER = np.array([0, _S, 0, _S, _S, _S, 0, 0, 1, 1])


def laws(x: Array) -> dict[str, object]:
    return {
        **{f"area{i + 1}": rb.lognormal(area, 0.05 * area) for i, area in enumerate(x)},
        "inner_load": rb.gumbel(60, 12),  # kip
        "outer_load": rb.lognormal(60, 12),
    }


def _work(first: Array, second: Array) -> Array:
    # BLAS would round differently for different batch sizes.
    work: Array = np.einsum("nb,b->n", first, second)
    return work


def branches(x: Array, z: Array) -> list[Array]:
    """Solve by the force method. Return tension, compression (Pa) and two deflections (m)."""
    areas, forces = z[:, :10], np.einsum("nl,lb->nb", z[:, 10:], UNIT)
    flexibility = LENGTHS / (1e4 * areas)
    a, b, c = (_work(flexibility, pair) for pair in (INNER**2, INNER * OUTER, OUTER**2))
    p, q = (_work(flexibility * forces, state) for state in (INNER, OUTER))
    forces += np.outer((b * q - c * p) / (a * c - b**2), INNER)
    forces += np.outer((b * p - a * q) / (a * c - b**2), OUTER)
    stresses = 6.895e6 * (forces / areas).T
    inner_sag, outer_sag = (0.0254 * _work(flexibility * forces, unit) for unit in UNIT)
    return [*(1.72e8 - stresses), *(1.72e8 + stresses), 0.06 - inner_sag, 0.125 - outer_sag]


@rb.problem("ten-bar")
def ten_bar() -> rb.Problem:
    """The lightest ten-bar truss, with ten two-sided limits on stress and two on deflection.

    The design is the nominal areas in square inches; four end on their lower bound. The areas as
    built and two correlated loads are random. Each of the twelve modes has the target 2e-3.

    Source: the geometry and material of the textbook ten-bar truss, from memory. The laws and the
    limits are ours, so published optima do not apply.
    """
    correlation = np.eye(12)
    correlation[10, 11] = correlation[11, 10] = 0.4
    return rb.Problem(
        name="ten-bar",
        design=[rb.Continuous(f"area{i + 1}", 0.5, 25) for i in range(10)],
        random=laws,
        cost=lambda x: 0.1 * LENGTHS @ x,
        limit_state=Least(branches, [*([i, i + 10] for i in range(10)), [20], [21]]),
        target_pf=2e-3,
        correlation=correlation,
        modes=12,
        start=[15] * 10,
        reference=stored("ten-bar"),
        tags=["non-smooth"],
    )
