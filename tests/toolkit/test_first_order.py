"""`FirstOrder` as a user's method would use it, on a plane with a closed-form optimum."""

import numpy as np
import pytest
from scipy.special import ndtr

import rbdo_bench as rb
from rbdo_bench.toolkit import FirstOrder

from ..toys import oracle_for

# The margin is a b - 3 p - 4 q, so the index is a b / 5.
PLANE = rb.Problem(
    name="plane",
    design=[rb.Continuous("a", 1, 10), rb.Continuous("b", 1, 10)],
    random={"p": rb.normal(0, 1), "q": rb.normal(0, 1)},
    cost=lambda x: x[0] + 2.5 * x[1],
    limit_state=lambda x, z: x[0] * x[1] - z @ [3.0, 4.0],
    target_pf=ndtr(-2),
)


def test_points_margins_and_the_check():
    oracle, x = oracle_for(PLANE), np.array([2.0, 4.0])
    first_order = FirstOrder(oracle, np.random.default_rng(0), inverse=True)
    points, calls = first_order.points(x), oracle.calls
    assert first_order.points(x).u[0] == pytest.approx([1.2, 1.6])
    assert oracle.calls == calls
    assert np.r_[points.beta, first_order.target_beta] == pytest.approx([1.6, 2])
    values, gradients = first_order.margins(x, points.u, points.noise)
    assert np.r_[values, gradients()[0][0]] == pytest.approx([-2, 4, 2], rel=1e-5)
    assert first_order.objective(x) == 12
    assert "misses its target" in first_order.check(x).reason
    assert first_order.check(np.array([3.0, 4.0])) is None


def test_a_method_of_a_few_lines_finds_the_optimum():
    @rb.method("one-shift", **FirstOrder.LIMITS)
    def one_shift(oracle, rng):
        """Hold the inputs at the start's inverse design point."""
        first_order = FirstOrder(oracle, rng, inverse=True)
        held = first_order.points(oracle.start)
        return first_order.run(
            lambda x: first_order.minimize(x, lambda x: first_order.margins(x, held.u, held.noise))
        )

    result = rb.solve(PLANE, one_shift, verify=False)
    assert result.status == "converged"
    assert result.x == pytest.approx([5, 2], rel=1e-3)
