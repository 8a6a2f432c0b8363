"""The verifier's estimator and the recipe of the nonlinear dynamic problems, on closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import rbdo_bench as rb
from rbdo_bench.problems.nonlinear_dynamic.screening import screening
from rbdo_bench.problems.references.sample_average import Sizes, sampled_optimum

RANDOM = {name: rb.normal(0, 1) for name in ("noise", "intensity", "other")}
SIZES = Sizes(starts=2, exploring=1000, refining=5000, level=100_000, plain=50_000)


def two_members(**changes):
    """Each fails when its lognormal demand, mostly explained by the intensity, passes its size."""

    def limit_state(x, z):
        return 1 - np.exp(0.4 * z[:, [1]] + 0.3 * z[:, [0, 2]]) / x

    problem = rb.Problem(
        "members",
        [rb.Continuous("a", 1, 8), rb.Continuous("b", 1, 8)],
        RANDOM,
        lambda x: x[0] + 3 * x[1],
        limit_state,
        0.01,
        modes=2,
        verifier=screening(RANDOM, ["intensity"]),
    )
    return replace(problem, **changes)


def pf(x):
    return stats.norm.sf(np.log(x) / 0.5)


@pytest.mark.parametrize("names", [["intensity"], []])
def test_screening_is_unbiased_and_knows_its_error_whatever_it_screens(names):
    problem, x = two_members(), np.array([3.2, 3.5])
    runs = [rb.estimate(problem, x, screening(RANDOM, names), seed=seed) for seed in range(100)]
    found, errors = np.array([[run.pf, run.pf * run.cov] for run in runs]).transpose(1, 0, 2)
    assert np.all(np.abs(found.mean(axis=0) - pf(x)) < 3.5 * stats.sem(found))
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(found.std(axis=0), rel=0.25)
    if names == ["intensity"]:
        assert np.all(found.var(axis=0) < pf(x) / 2000 / 3)


def test_screening_finds_failures_behind_a_flat_margin():
    problem = two_members(limit_state=lambda x, z: np.where(z[:, :2] > 2.9, -1.0, 1.0))
    found = np.array([rb.estimate(problem, [2, 2], problem.verifier, seed=s).pf for s in range(60)])
    assert np.all(np.abs(found.mean(axis=0) - stats.norm.sf(2.9)) < 3.5 * stats.sem(found))


def system_pf(x):
    s, weights = np.polynomial.hermite_e.hermegauss(60)
    safe = stats.norm.cdf((np.log(x) - 0.4 * s[:, None]) / 0.3).prod(axis=1)
    return 1 - weights @ safe / weights.sum()


def known_optima():
    size = np.exp(0.5 * stats.norm.isf(0.01))
    yield pytest.param(two_members(), 4 * size, marks=pytest.mark.slow)
    limit = {"type": "ineq", "fun": lambda x: np.log(0.01 / system_pf(x))}
    system = optimize.minimize(lambda x: x[0] + 3 * x[1], [4, 4], constraints=limit)
    yield two_members(system=True), system.fun
    priced = optimize.minimize_scalar(lambda a: a + 60 * pf(a), bounds=(2, 8)).fun
    mixed = two_members(target_pf=[0.05, 0.01], failure_cost=[60, 0])
    yield pytest.param(mixed, priced + 3 * size, marks=pytest.mark.slow)
    untargeted = two_members(target_pf=None, failure_cost=[60, 180])
    yield pytest.param(untargeted, 4 * priced, marks=pytest.mark.slow)


@pytest.mark.parametrize(("problem", "cost"), list(known_optima()))
def test_the_recipe_finds_a_known_optimum(problem, cost):
    found = sampled_optimum(problem, SIZES)
    assert found.std_error < 0.004 * cost
    assert found.cost == pytest.approx(cost, abs=3.5 * found.std_error)
