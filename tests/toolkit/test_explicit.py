"""The solver of explicit problems, against closed forms and enumeration."""

import itertools

import numpy as np
import pytest

import rbdo_bench as rb
from rbdo_bench.toolkit import Box, ExpectedLoss, solve_explicit

from ..toys import oracle_for, ramp

SQUARE = [rb.Continuous("a", 1, 5), rb.Continuous("b", 1, 5)]


def oracle_of(**changes):
    return oracle_for(ramp(**{"cost": np.sum, "reference": None} | changes))


def product_model(needed):
    return lambda x: np.log(1e-3) + np.log(needed / (x[0] * x[1]))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_explicit_optimum_whatever_the_units(unit):
    oracle = oracle_of(design=SQUARE, cost=lambda x: unit * (x[0] + 4 * x[1]))
    assert solve_explicit(oracle, Box.whole(oracle), [product_model(5)]) == pytest.approx(
        [np.sqrt(20), np.sqrt(1.25)], rel=1e-3
    )
    oracle = oracle_of(design=SQUARE, constraints=lambda x: unit * (x[0] - 2))
    x = solve_explicit(oracle, Box.whole(oracle), [product_model(9)])
    assert x == pytest.approx([2, 4.5], rel=1e-4)
    assert x[0] <= 2
    assert oracle.calls == 0


def test_without_a_feasible_design_the_exact_constraints_come_first():
    oracle = oracle_of(design=SQUARE, constraints=lambda x: x[0] + x[1] - 4)
    box = Box.whole(oracle)
    assert solve_explicit(oracle, box, [product_model(100)]) == pytest.approx([2, 2], rel=1e-2)
    oracle = oracle_of(design=SQUARE, constraints=lambda x: 6 - x[0])
    assert solve_explicit(oracle, box, [product_model(10)]) == pytest.approx([5, 2], rel=1e-4)
    # A model that the design cannot move leaves the cost to decide.
    assert solve_explicit(oracle_of(design=SQUARE), box, [lambda x: 0.0]) == pytest.approx([1, 1])


def test_failure_cost_loss_and_limits():
    oracle = oracle_of(
        design=SQUARE,
        target_pf=None,
        failure_cost=np.exp(4),
        loss=lambda x, z, g: (x[1] - 3) ** 2 + z[:, 0],
    )
    box = Box.whole(oracle)
    loss = ExpectedLoss(oracle, np.ones((2, 1))).quadratic(box, np.random.default_rng(0))
    x = solve_explicit(oracle, box, [lambda x: -x[0]], loss=loss)
    assert x == pytest.approx([4, 2.5], rel=1e-3)
    x = solve_explicit(oracle, box, [], loss=loss, limits=[lambda x: 2 - x[0]])
    assert x == pytest.approx([2, 2.5], rel=1e-3)


@pytest.mark.parametrize("needed", [2.5, 7, 11, 19])
def test_discrete_solutions_are_feasible_and_within_a_step_of_enumeration(needed):
    values = np.arange(1, 5.1, 0.5)
    oracle = oracle_of(design=[rb.Discrete("a", values), rb.Discrete("b", values)])
    x = solve_explicit(oracle, Box.whole(oracle), [product_model(needed)])
    least = min(a + b for a, b in itertools.product(values, values) if a * b >= needed)
    assert x.prod() >= needed
    assert x.sum() <= least + 0.5


def test_one_function_may_give_all_the_models():
    oracle = oracle_of(design=SQUARE, limit_state=lambda x, z: x - z, target_pf=np.exp([-2, -3]))
    oracle.limit_state(oracle.start, np.zeros(1))  # a black box shows its modes only now
    with pytest.raises(rb.InputError, match="1 models of ln Pf for 2"):
        solve_explicit(oracle, Box.whole(oracle), [np.sum])
    assert solve_explicit(oracle, Box.whole(oracle), lambda x: -x) == pytest.approx([2, 3])
    x = solve_explicit(oracle, Box.whole(oracle), limits=lambda x: [4, 2] - x)
    assert x == pytest.approx([4, 2], rel=1e-5)
