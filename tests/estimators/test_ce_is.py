import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.estimators.common.cross_entropy import NOMINAL_SHARE, fit_mixture
from rbdo_bench.estimators.common.limit_states import LIMIT_STATES

from ..toys import oracle_for, standard
from .test_sampling import assert_unbiased_and_honest


def hundred_runs(problem, x, **settings):
    return [rb.estimate(problem, x, "ce-is", seed=seed, **settings) for seed in range(100)]


def test_each_side_gets_a_component_and_the_weights_are_bounded():
    rng = np.random.default_rng(0)
    u = rng.standard_normal((20_000, 5))
    g = 2 - np.abs(u[:, 0])
    mixture = fit_mixture(u, g, np.ones(len(u)), g <= 0)
    centre = stats.truncnorm(2, np.inf).mean()
    assert np.unique(mixture.means[:, 0]) == pytest.approx([-centre, 0, centre], abs=0.06)
    assert mixture.draw(rng, 10_000)[1].max() <= 1 / NOMINAL_SHARE


def test_failure_on_both_sides_of_the_truss():
    truss, x = rb.get_problem("two-bar-truss"), np.array([0.4, 0.55])
    assert_unbiased_and_honest(hundred_runs(truss, x, samples=500), truss.exact_pf(x))


def test_a_tiny_pf_does_not_underflow():
    found = rb.estimate(standard(lambda u: 28 - u[:, 0], 2), [1.0], "ce-is", min_pf=1e-200)
    assert 0 < found.cov[0] < 0.3
    assert found.pf[0] / stats.norm.sf(28) == pytest.approx(1, abs=3.5 * found.cov[0])


def test_levels_end_at_min_pf_with_a_bound():
    found = rb.estimate(standard(lambda u: 20 - u[:, 0], 2), [1.0], "ce-is", min_pf=1e-6)
    assert found.pf[0] == 0
    assert 0 < found.bound[0] < 1e-5
    assert found.calls <= 6 * 3000


@pytest.mark.parametrize("pf", [1e-2, 1e-4, 1e-7])
def test_the_declared_effort_is_about_right(pf):
    problem = standard(lambda u: stats.norm.isf(pf) - u[:, 0], 4)
    effort, found = oracle_for(problem).effort("ce-is", pf), rb.estimate(problem, [1.0], "ce-is")
    assert found.calls / 3000 == pytest.approx(effort.calls, rel=0.3)
    assert found.cov[0] * np.sqrt(3000) == pytest.approx(effort.cov, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("name", LIMIT_STATES)
def test_the_six_limit_states(name):
    problem = LIMIT_STATES[name].build()
    runs = hundred_runs(problem, oracle_for(problem).start)
    assert_unbiased_and_honest(runs, problem.exact_pf(None))


@pytest.mark.slow
def test_two_regions_in_a_hundred_inputs():
    problem = standard(lambda u: 3.5 - np.abs(u.sum(axis=1)) / 10, 100)
    assert_unbiased_and_honest(hundred_runs(problem, [1.0]), 2 * stats.norm.sf(3.5))


@pytest.mark.slow
def test_no_region_of_four_is_starved():
    problem = standard(lambda u: 3.5 - u[:, :4].max(axis=1), 50)
    runs = hundred_runs(problem, [1.0])
    assert_unbiased_and_honest(runs, 1 - stats.norm.cdf(3.5) ** 4)
    assert np.median([run.cov[0] for run in runs]) < 0.06
