"""Inputs on which other libraries have broken, for the estimators that count failures."""

import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb

from ..toys import oracle_for, standard

COUNTING = ["mc:samples=5000", "subset", "subset:sampler=adaptive"]
each_estimator = pytest.mark.parametrize("estimator", COUNTING)


def estimate(limit_state, inputs, estimator, seed=0, **changes):
    return rb.estimate(standard(limit_state, inputs, **changes), [1.0], estimator, seed=seed)


def assert_right_on_average(limit_state, inputs, estimator, true, seeds=60):
    runs = [estimate(limit_state, inputs, estimator, seed) for seed in range(seeds)]
    pf, chosen = [run.pf[0] for run in runs], rb.get_estimator(estimator)
    bias = chosen.bias / (chosen.defaults | chosen.settings)["samples"]
    assert np.mean(pf) == pytest.approx(true, abs=3.5 * stats.sem(pf) + bias * true)
    assert all(run.cov[0] > 0 for run in runs)  # never negative, never NaN


@each_estimator
@pytest.mark.parametrize("margin", [-1.0, 0.0, -np.inf])
def test_sure_failure(estimator, margin):
    found = estimate(lambda u: np.full(len(u), margin), 2, estimator)
    assert (found.pf[0], found.cov[0]) == (1, 0)


@each_estimator
@pytest.mark.parametrize(
    "margin",
    [lambda u: 1 + u[:, 0] ** 2, lambda u: np.ones(len(u)), lambda u: np.full(len(u), np.inf)],
)
def test_an_empty_failure_domain(estimator, margin):
    found = estimate(margin, 2, estimator)
    assert found.pf[0] == 0
    assert 0 < found.bound[0] < 0.005
    assert found.calls < 30_000


@each_estimator
@pytest.mark.parametrize("steps_per_unit", [0.7, 2, 10])
def test_ties_at_a_threshold(estimator, steps_per_unit):
    def staircase(u):
        return np.ceil(steps_per_unit * (2.8 - u[:, 0]))

    assert_right_on_average(staircase, 2, estimator, stats.norm.sf(2.8))


@each_estimator
def test_a_margin_that_only_says_pass_or_fail(estimator):
    assert_right_on_average(lambda u: np.sign(3.3 - u[:, 0]), 1, estimator, stats.norm.sf(3.3), 150)


@pytest.mark.parametrize("estimator", ["mc", "subset"])
def test_twenty_samples(estimator):
    runs = [estimate(lambda u: 1.8 - u[:, 0], 2, f"{estimator}:samples=20", s) for s in range(400)]
    pf, true = [run.pf[0] for run in runs], stats.norm.sf(1.8)
    assert np.mean(pf) == pytest.approx(true, abs=3.5 * stats.sem(pf) + 0.1 * true)
    assert np.mean([run.pf[0] == 0 and run.bound[0] < true for run in runs]) <= 0.01


@each_estimator
@pytest.mark.parametrize("inputs", [1, 30])
def test_one_input_that_matters(estimator, inputs):
    assert_right_on_average(lambda u: 2.8 - u[:, 0], inputs, estimator, stats.norm.sf(2.8))


@pytest.mark.parametrize("estimator", COUNTING[1:])
def test_no_chain_moving(estimator):
    """Every candidate is rejected, so all that is known comes from level 0."""
    margins = iter([np.arange(1000.0) - 2.5])

    def first_batch_only(u):
        return next(margins, np.full(len(u), 1e9))

    found = estimate(first_batch_only, 3, estimator)
    assert found.pf[0] == pytest.approx(3 / 1000, rel=0.15)
    assert found.cov[0] >= np.sqrt(1 / 3) * 0.95


@pytest.mark.parametrize("estimator", rb.list_estimators())
@pytest.mark.thorough
def test_nan_from_the_model_is_never_dropped(estimator):
    problem = standard(lambda u: np.where(u[:, 0] > 1, np.nan, 3 - u[:, 0]), 2)
    if rb.get_estimator(estimator).obstacle(problem):
        frame = rb.get_problem("two-dof-frame")
        broken = rb.LinearResponse(
            frame.linear.impulse_responses, lambda x, z: np.nan * frame.linear.responses(x, z)
        )
        problem = standard(
            lambda u: u[:, 0], frame.n_random, design=frame.design, reference=None, linear=broken
        )
    with pytest.raises(rb.AnalysisError, match="NaN"):
        rb.estimate(problem, oracle_for(problem).start, estimator)


@each_estimator
def test_nan_can_count_as_failure(estimator):
    found = estimate(
        lambda u: np.where(u[:, 0] > 2.5, np.nan, 9 - u[:, 0]), 2, estimator, on_nan="fail"
    )
    assert found.pf[0] == pytest.approx(stats.norm.sf(2.5), rel=3.5 * found.cov[0])


@each_estimator
def test_stored_samples_reproduce_their_margins(estimator):
    def two_modes(u):
        return np.column_stack([2.5 - u[:, 0] - 0.1 * u[:, 1] ** 2, 2.7 + u[:, 2]])

    found = estimate(two_modes, 3, estimator)
    for mode, tail in enumerate(found.tails):
        assert np.array_equal(two_modes(tail.near_u)[:, mode], tail.near_g)
        assert tail.probability(0.0) == pytest.approx(found.pf[mode])
        assert tail.probability(np.inf) == pytest.approx(1)
