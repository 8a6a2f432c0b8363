"""What the two estimators that first fit something, ce-is and hybrid-pce, must both get right."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb

from ..toys import ramp, standard
from .test_hard_inputs import assert_right_on_average, estimate
from .test_sampling import assert_unbiased_and_honest
from .test_sensitivity import TRUSS, assert_gradient, exact_gradient

each_estimator = pytest.mark.parametrize(
    "estimator", ["ce-is:samples=600", "hybrid-pce:samples=8000"]
)


def two_modes(u):
    return np.column_stack([2.5 - u[:, 0] - 0.1 * u[:, 1] ** 2, 1e4 * (2.7 + u[:, 2])])


@each_estimator
@pytest.mark.parametrize("margin", [-1.0, 0.0, -np.inf])
def test_pf_of_one_has_no_negative_variance(estimator, margin):
    found = estimate(lambda u: np.full(len(u), margin), 2, estimator)
    assert found.pf[0] == 1
    assert 0 <= found.cov[0] < 1e-8


@each_estimator
@pytest.mark.parametrize(
    "margin", [np.exp, np.cosh, np.ones_like, lambda z: np.full_like(z, np.inf)]
)
def test_nothing_fails(estimator, margin):
    found = estimate(lambda u: margin(u[:, 0]), 2, estimator)
    assert (found.pf[0], found.cov[0]) == (0, np.inf)
    assert 0 < found.bound[0] < 0.01
    assert found.calls < 30_000


@each_estimator
@pytest.mark.parametrize(
    "shape",
    [
        np.sign,
        np.ceil,
        lambda g: np.ceil(10 * g),
        lambda g: np.where(g > 0, g, -np.inf),
        lambda g: np.where(g > 2, np.inf, g),
        lambda g: np.where(g > 0, np.inf, -np.inf),
        lambda g: 1e300 * g,
    ],
    ids=["pass-or-fail", "steps", "small-steps", "-inf", "+inf", "only-inf", "huge"],
)
def test_ties_and_infinite_margins(estimator, shape):
    assert_right_on_average(lambda u: shape(2.6 - u[:, 0]), 2, estimator, stats.norm.sf(2.6), 30)


@each_estimator
@pytest.mark.parametrize("inputs", [1, 20])
def test_inputs_that_are_ignored(estimator, inputs):
    assert_right_on_average(lambda u: 2.6 - u[:, -1], inputs, estimator, stats.norm.sf(2.6), 20)


@pytest.mark.parametrize("name", ["ce-is", "hybrid-pce"])
def test_twenty_samples_are_unbiased_and_their_bounds_hold(name):
    runs = [estimate(lambda u: 2 - u[:, 0], 2, f"{name}:samples=20", s) for s in range(200)]
    pf, true = [run.pf[0] for run in runs], stats.norm.sf(2)
    assert np.mean(pf) == pytest.approx(true, abs=3.5 * stats.sem(pf))
    assert all(run.bound[0] > true for run in runs if run.pf[0] == 0)


@each_estimator
def test_nan_in_the_tail_surfaces(estimator):
    with pytest.raises(rb.AnalysisError, match="NaN"):
        estimate(lambda u: np.where(u[:, 0] > 2.6, np.nan, 2.6 - u[:, 0]), 2, estimator)


@each_estimator
@pytest.mark.parametrize("system", [False, True])
def test_modes_in_different_units(estimator, system):
    problem = standard(lambda u: [1, 1e4] * ([2.5, 2.7] - u), 2, system=system)
    each = stats.norm.sf([2.5, 2.7])
    runs = [rb.estimate(problem, [1.0], estimator, seed=seed) for seed in range(100)]
    assert_unbiased_and_honest(runs, 1 - np.prod(1 - each) if system else each)


@each_estimator
@pytest.mark.parametrize("system", [False, True])
def test_the_tails_hold_true_margins(estimator, system):
    found = estimate(two_modes, 3, estimator, system=system)
    for j, tail in enumerate(found.tails):
        again = two_modes(tail.near_u)
        assert len(again) >= 8
        assert np.array_equal(
            (again / tail.units).min(axis=1) if system else again[:, j], tail.near_g
        )
        assert tail.probability(0.0) == pytest.approx(found.pf[j])


@each_estimator
@pytest.mark.parametrize("factor", [1e-200, 3.7, 1e200])
def test_scaling_changes_nothing(estimator, factor):
    plain, scaled = (estimate(lambda u, c=c: c * two_modes(u), 3, estimator) for c in (1, factor))
    assert scaled.pf == pytest.approx(plain.pf, rel=1e-9)
    assert scaled.calls == plain.calls


@pytest.mark.parametrize("estimator", ["ce-is", "hybrid-pce"])
def test_the_gradient_on_the_truss(estimator):
    x = np.array([0.4, 0.55])
    assert_gradient(TRUSS, x, estimator, exact_gradient(TRUSS, x), seeds=20)


@each_estimator
def test_common_random_numbers(estimator):
    laws = {name: rb.normal(0, 0.5) for name in "abcd"}
    problem = ramp(random=laws, limit_state=lambda x, z: x[0] - np.abs(z.sum(axis=1)))
    near, far = (
        [rb.estimate(problem, [x], estimator, seed=s).pf[0] for s in range(20)] for x in (2.8, 2.81)
    )
    assert stats.pearsonr(near, far).statistic > 0.8


@pytest.mark.parametrize("name", ["ce-is", "hybrid-pce"])
def test_the_frame_has_too_many_inputs(name):
    with pytest.raises(rb.InputError, match="at most 200 random inputs"):
        rb.estimate(rb.get_problem("two-dof-frame"), [1.3, 1.0], name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ce-is", "hybrid-pce"])
def test_memory_stays_flat(name):
    peaks = []
    for samples in (500_000, 3_000_000):
        tracemalloc.start()
        estimate(lambda u: 3 - u[:, 0], 20, f"{name}:samples={samples}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
