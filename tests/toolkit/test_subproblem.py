import itertools

import numpy as np
import pytest
from scipy import optimize

from rbdo_bench.toolkit import ConvexApproximation, ConvexSubproblem


def random_subproblem(seed, variables, constraints, risks=0):
    rng, x = np.random.default_rng(seed), np.full(variables, 2.0)

    def functions(values, low, high):
        gradients = rng.uniform(low, high, (len(values), variables))
        return ConvexApproximation.at(x, values, gradients, np.zeros(variables), 0.05)

    objective, risk = functions(np.array([10.0]), 0.5, 2), functions(np.zeros(risks), -3, 0)
    limits = functions(-rng.random(constraints), -3, 0.5)
    return ConvexSubproblem(objective, limits, x, x - 1, x + 1, risk)


def test_convex_linearization_is_exact_for_direct_and_reciprocal_terms():
    def f(x):
        return 2 * x[0] + 3 / x[1]

    x = np.array([1.0, 2.0])
    approximation = ConvexApproximation.at(x, np.array([f(x)]), np.array([[2, -0.75]]), np.zeros(2))
    assert approximation(np.array([4.0, 0.3])).item() == pytest.approx(f([4.0, 0.3]))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("constraints", "risks"), [(1, 0), (6, 0), (40, 0), (0, 1), (3, 2)])
def test_the_dual_agrees_with_slsqp(seed, constraints, risks):
    problem = random_subproblem(seed, 6, constraints, risks)
    expected = optimize.minimize(
        problem.value,
        problem.x,
        method="SLSQP",
        bounds=[(1, 3)] * 6,
        constraints={"type": "ineq", "fun": lambda x: -problem.constraints(x)}
        if constraints
        else (),
        options={"ftol": 1e-12},
    )
    x = problem.solve()
    assert problem.value(x) == pytest.approx(expected.fun, rel=1e-6)
    assert np.all(problem.constraints(x) < 1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("constraints", "risks"), [(3, 0), (2, 1)])
def test_catalogues_agree_with_brute_force(seed, constraints, risks):
    problem, values = random_subproblem(seed, 4, constraints, risks), np.linspace(1, 3, 7)
    designs = map(np.array, itertools.product(values, repeat=4))
    best = min(problem.value(x) for x in designs if np.all(problem.constraints(x) <= 0))
    assert problem.value(problem.solve([values] * 4)) == pytest.approx(best, rel=1e-6)


def test_the_dual_meets_the_optimality_conditions_of_thousands_of_variables():
    weights = np.random.default_rng(0).uniform(1, 4, 5000)
    x, origin = np.ones(5000), np.zeros(5000)
    volume = ConvexApproximation.at(x, np.array([5000.0]), np.ones((1, 5000)), origin)
    compliance = ConvexApproximation.at(x, np.zeros(1), -weights[None], origin)
    found = ConvexSubproblem(volume, compliance, x, x / 10, x * 10).solve()
    assert found == pytest.approx(np.sqrt(weights) * np.sqrt(weights).sum() / weights.sum())
