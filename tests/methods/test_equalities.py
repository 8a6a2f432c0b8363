"""Equality constraints, which reach a method as two inequalities."""

import numpy as np
import pytest
from scipy.special import ndtri

import rbdo_bench as rb
from rbdo_bench.toolkit import Constraints

from ..toys import oracle_for

TARGET = 0.05
# The least width * depth^2 that meets the target.
MODULUS = 4 - ndtri(TARGET)
# The constraints, and the width of the optimum.
RULES = {
    "linear": (lambda x: [x[1] - 2 * x[0], 2 * x[0] - x[1]], (MODULUS / 4) ** (1 / 3)),
    "curved": (lambda x: [x[1] - x[0] ** 2, x[0] ** 2 - x[1]], MODULUS ** (1 / 5)),
}
FIRST_ORDER = ["ria", "pma", "sora"]
SAMPLING = ["sao", "avv", "double-loop", "exponential", "line-search", "threshold"]
DEARER = ["aims", "ce", "me:zoom=4", "partition", "safety-factor", "sgd", "tmcmc"]


def beam(constraints, width=None):
    design = [width or rb.Continuous("width", 0.5, 3), rb.Continuous("depth", 0.5, 4)]
    return rb.Problem(
        "beam",
        design,
        {"moment": rb.normal(4, 1)},
        np.prod,
        lambda x, z: x[0] * x[1] ** 2 - z[:, 0],
        TARGET,
        constraints=constraints,
    )


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        (lambda x: [x[1] / x[0] - 2, x[0] - 2.5, 200 * x[0] - 100 * x[1]], [True, False, True]),
        (lambda x: [x[1] - x[0] - 1e-6, x[0] - x[1] - 1e-6], [True, True]),
        (lambda x: [x[1] - x[0] - 0.1, x[0] - x[1] - 0.1], [False, False]),
        (lambda x: [x[1] - x[0], x[1] - x[0], -1.0], [False, False, False]),
    ],
    ids=["spelt differently", "no room", "a band", "repeated and constant"],
)
def test_which_constraints_are_equalities(constraints, expected):
    assert Constraints(oracle_for(beam(constraints))).equalities.tolist() == expected


def test_a_projection_moves_continuous_variables_alone():
    oracle = oracle_for(beam(RULES["curved"][0], rb.Discrete("width", [1.0, 1.3, 2.0])))
    x = Constraints(oracle).onto_equalities(np.array([1.3, 4.0]))
    assert x == pytest.approx([1.3, 1.69], abs=1e-9)
    assert np.all(Constraints(oracle).violations(x) <= 0)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "method",
    [*FIRST_ORDER, *SAMPLING, *(pytest.param(name, marks=pytest.mark.slow) for name in DEARER)],
)
def test_methods_follow_an_equality_to_the_optimum(method, rule):
    constraints, width = RULES[rule]
    result = rb.solve(beam(constraints), method, budget=50_000, verify=False)
    assert max(constraints(result.x)) < 1e-7
    assert result.x[0] == pytest.approx(width, rel=1e-4 if method in FIRST_ORDER else 0.05)


@pytest.mark.parametrize("method", [*FIRST_ORDER, "sso", "np-sso", "avv", "double-loop"])
def test_an_equality_beyond_the_bounds_is_never_converged(method):
    problem = beam(lambda x: [x.sum() - 9, 9 - x.sum()])
    assert rb.solve(problem, method, budget=20_000, verify=False).status in (
        "unconfirmed",
        "budget",
    )
