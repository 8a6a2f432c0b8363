import itertools

import numpy as np
import pytest
from scipy import optimize

import rbdo_bench as rb
from rbdo_bench.toolkit import (
    ConvexApproximation,
    ConvexSubproblem,
    reciprocal_origin,
    search_catalogues,
)

from ..toys import oracle_for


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
    assert approximation.gradients(np.array([4.0, 0.5]))[0] == pytest.approx([2, -12])
    both = approximation.stacked(approximation.shifted(1.0))
    assert both.combined(np.array([[1.0, 2.0]]))(x).item() == pytest.approx(3 * f(x) + 2)
    with pytest.raises(ValueError, match="origins"):
        both.stacked(ConvexApproximation.at(x, np.zeros(1), np.ones((1, 2)), -x))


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


def test_without_a_feasible_design_the_violation_is_least():
    problem = random_subproblem(0, 6, 1)
    hopeless = problem.constraints.shifted(100.0)
    least = optimize.minimize(lambda x: hopeless(x)[0], problem.x, bounds=[(1, 3)] * 6)
    x = ConvexSubproblem(
        problem.objective, hopeless, problem.x, problem.lower, problem.upper
    ).solve()
    assert hopeless(x)[0] == pytest.approx(least.fun, abs=1e-4)


def two_sizes(lower=0.5, **fields):
    return oracle_for(
        rb.Problem(
            name="two sizes",
            design=[rb.Continuous(name, lower, 10) for name in "ab"],
            random={"z": rb.normal(0, 1)},
            cost=np.sum,
            limit_state=lambda x, z: x[0] - z[:, 0],
            **{"target_pf": np.exp(-7)} | fields,
        )
    )


def next_design(oracle):
    """With ln Pf = 4 / a + 4 / b - 9, which meets the target on 1 / a + 1 / b = 1 / 2."""
    x = np.array([5.0, 6.0])
    log_pf, gradients = np.array([np.sum(4 / x) - 9]), -4 / x[None] ** 2
    return ConvexSubproblem.at(oracle, x, log_pf, gradients).next_design(oracle)


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        (None, [4, 4]),
        (lambda x: [x[0] ** 2 - 9], [3, 6]),
        (lambda x: [2 * x[0] - x[1], x[1] - 2 * x[0]], [3, 6]),
        (lambda x: [x[0] - 2 * x[1], 2 * x[1] - x[0]], [6, 3]),
    ],
)
def test_the_next_design_meets_the_exact_constraints(constraints, expected):
    assert next_design(two_sizes(constraints=constraints)) == pytest.approx(expected, rel=1e-4)


def test_a_failure_cost_balances_the_cost():
    # At a = b = 2 the risk falls by failure_cost * exp(-5) for each unit of either.
    oracle = two_sizes(target_pf=None, failure_cost=np.exp(5))
    assert next_design(oracle) == pytest.approx([2, 2], rel=1e-5)


def test_the_origin_lies_below_bounds_that_reach_zero():
    assert reciprocal_origin(two_sizes()) == pytest.approx([0, 0])
    assert reciprocal_origin(two_sizes(lower=0)) == pytest.approx([-1, -1])


@pytest.mark.parametrize("seed", range(3))
def test_a_search_of_catalogues_agrees_with_brute_force(seed):
    problem, entries = random_subproblem(seed, 4, 3), np.linspace(1, 3, 7)
    designs = [np.array([*x, 2.0]) for x in itertools.product(entries, repeat=3)]
    best = min((x for x in designs if np.all(problem.constraints(x) <= 0)), key=problem.value)
    functions = problem.objective.stacked(problem.constraints)
    assert search_catalogues(functions, problem.x, [entries] * 3 + [None]) == pytest.approx(best)


def test_a_search_of_catalogues_is_not_misled_by_effects_that_do_not_add_up():
    def values(x):  # either may grow to 3, but not both
        return np.array([-x.sum(), x.prod() - 6])

    found = search_catalogues(values, np.ones(2), [np.array([1.0, 2.0, 3.0])] * 2)
    assert sorted(found) == [2, 3]
