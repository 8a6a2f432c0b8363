"""`auto` and `kriging` on discrete inputs, equalities, partial models and laws without spread."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import ndtr

import rbdo_bench as rb
from rbdo_bench.methods.auto import sampling
from rbdo_bench.toolkit.discrete_inputs import discrete_inputs

TARGET = 1e-3
RANDOM = {"strength": rb.lognormal(30, 3), "load": rb.lognormal(100, 20)}
# The section at which that strength and load give the target.
A, B = np.log1p(0.1**2), np.log1p(0.2**2)
SECTION = 100 / 30 * np.exp((A - B) / 2 + stats.norm.isf(TARGET) * np.sqrt(A + B))
SLOW = pytest.mark.slow


@rb.method("sampling-alone")
def alone(oracle, rng):
    return (yield from sampling.search(oracle, rng, oracle.start))


def tie(random, margin, upper=25, **more):
    return rb.Problem("tie", [rb.Continuous("size", 0, upper)], random, sum, margin, TARGET, **more)


def solved(problem, method="auto", seed=0):
    result = rb.solve(problem, method, seed=seed, verify=False)
    assert result.status == "converged", result.reason
    return np.array(result.x)


def records():
    peaks = 0.8 * np.random.default_rng(5).standard_normal(150)
    random = {"record": stats.randint(0, 150), "noise": rb.normal(0, 0.2)}
    problem = tie(random, lambda x, z: x[0] - peaks[z[:, 0].astype(int)] - z[:, 1], 6)
    return problem, lambda size: ndtr((peaks - size) / 0.2).mean()


def accident():
    random = {"load": rb.normal(3, 1), "hit": stats.bernoulli(0.004)}
    problem = tie(random, lambda x, z: x[0] - z[:, 0] - 6 * z[:, 1])
    return problem, lambda size: 0.996 * ndtr(3 - size) + 0.004 * ndtr(9 - size)


def counts():
    random, n = {"trucks": stats.poisson(2.6), "rest": rb.normal(0, 0.25)}, np.arange(50)
    problem = tie(random, lambda x, z: x[0] - z.sum(axis=1))
    return problem, lambda size: stats.poisson.pmf(n, 2.6) @ ndtr((n - size) / 0.25)


def test_discrete_inputs_are_told_from_constant_and_bounded_ones():
    found = []

    @rb.method("look")
    def look(oracle, rng):
        found.extend(discrete_inputs(oracle))
        yield oracle.start

    laws = [
        5.0,
        stats.bernoulli(1e-7),
        stats.beta(0.2, 0.2),
        stats.randint(0, 5000),
        RANDOM["load"],
    ]
    rb.solve(tie(dict(zip("abcde", laws, strict=True)), lambda x, z: z[:, 0]), look, verify=False)
    assert found == [1, 3]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=SLOW) for seed in range(1, 10))])
@pytest.mark.parametrize("make", [records, accident, counts])
def test_auto_meets_the_target_over_a_discrete_input(make, seed):
    problem, pf = make()
    assert 0.7 <= pf(solved(problem, seed=seed)[0]) / TARGET <= 1.1


def test_kriging_does_not_vouch_for_a_discrete_input():
    random = {"load": rb.normal(3, 1), "hit": stats.bernoulli(0.002)}
    problem = tie(random, lambda x, z: x[0] - z[:, 0] - 0.01 * z[:, 1])
    result = rb.solve(problem, "kriging", verify=False)
    assert result.status == "unconfirmed"
    assert "discrete" in result.reason


@pytest.mark.parametrize("method", [pytest.param("auto", marks=SLOW), "kriging", alone])
def test_a_curved_equality(method):
    def off(x):
        return x[1] - x[0] ** 2

    problem = rb.Problem(
        "beam",
        [rb.Continuous("width", 0.5, 4), rb.Continuous("depth", 0.5, 6)],
        RANDOM,
        np.prod,
        lambda x, z: x[0] * x[1] ** 2 * z[:, 0] - z[:, 1],
        TARGET,
        constraints=lambda x: [off(x), -off(x)],
    )
    x = solved(problem, method)
    assert x[0] == pytest.approx(SECTION**0.2, rel=0.005)
    assert abs(off(x)) < 1e-7 * (2 * x[0] * 3.5 + 5.5)


@pytest.mark.parametrize("equality", [False, pytest.param(True, marks=SLOW)])
def test_many_variables_and_a_model_that_ends_at_its_constraint(equality):
    size = 22
    prices = np.r_[0.2, np.ones(size - 1)]

    def capacity(x, z):
        if x[0] > 2 * x[1] + 1e-6 * equality:
            raise ValueError("no such section")
        return z[:, 0] * stats.gmean(x)

    problem = rb.Problem(
        "chain",
        [rb.Continuous(f"x{i}", 1, 60) for i in range(size)],
        RANDOM,
        prices.dot,
        lambda x, z: capacity(x, z) - z[:, 1],
        TARGET,
        constraints=lambda x: (x[0] - 2 * x[1]) * np.array([1, -1][: 1 + equality]),
        gradients=rb.Gradients(lambda x, z, modes: capacity(x, z)[:, None] / x / size),
    )
    # By the inequality of the means, with the first two variables tied.
    least = size * SECTION * (0.35 * 0.7) ** (1 / size)
    assert prices @ solved(problem) == pytest.approx(least, rel=0.01)


@pytest.mark.parametrize("start", [[4, 2], pytest.param([1.5, 4], marks=SLOW)])
@pytest.mark.parametrize("method", ["auto", "kriging", alone])
def test_a_model_that_crashes_just_beyond_an_active_constraint(method, start):
    def margin(x, z):
        if x[1] > 0.8 * x[0]:
            raise ValueError("the wall is too thin to mesh")
        return (x[0] ** 4 - x[1] ** 4) / x[0] * z[:, 0] - z[:, 1]

    design = [rb.Continuous("outer", 1, 5), rb.Continuous("inner", 0.5, 4.8)]
    more = {"constraints": lambda x: [x[1] - 0.8 * x[0]], "start": start}
    tube = rb.Problem("tube", design, RANDOM, lambda x: x @ (x * [1, -1]), margin, TARGET, **more)
    outer = (SECTION / (1 - 0.8**4)) ** (1 / 3)
    assert solved(tube, method) == pytest.approx([outer, 0.8 * outer], rel=0.005)


@pytest.mark.parametrize("method", ["auto", pytest.param("kriging", marks=SLOW)])
@pytest.mark.parametrize("rho", [0.6, pytest.param(-1, marks=SLOW)])
def test_constants_and_a_spread_that_vanishes_at_the_start(method, rho):
    def random(x):
        return {"load": rb.normal(5, 1), "a": rb.normal(x[0], 0.1 * x[0]), "k": 0.3 * x[0], "c": 2}

    def index(size):
        return (1.3 * size - 7) / np.sqrt(1 + 0.01 * size**2 - 0.2 * rho * size)

    correlation = np.eye(4)
    correlation[0, 1] = correlation[1, 0] = rho
    problem = tie(random, lambda x, z: z @ [-1, 1, 1, -1], start=[0], correlation=correlation)
    least = optimize.brentq(lambda size: ndtr(-index(size)) - TARGET, 1, 25)
    (size,) = solved(problem, method)
    assert ndtr(-index(size)) <= 1.1 * TARGET
    assert size <= 1.01 * least


@SLOW
def test_a_margin_of_pass_or_fail_refutes_the_surrogate():
    problem = tie({"load": rb.normal(3, 1)}, lambda x, z: np.where(x[0] > z[:, 0], 1.0, -2.0))
    result = rb.solve(problem, verify=False)
    assert result.notes[-1] == "strategy: sampling"
    assert ndtr(3 - result.x[0]) <= 1.1 * TARGET
