"""The pieces of a sequential method, against closed forms, and the example that is made of them."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench import toolkit as tk

from ..toys import BETA, oracle_for, ramp

EXAMPLE = f"{Path(__file__).parents[2]}/examples/sequential.py::sequential"
SQUARE = [rb.Continuous("a", 1, 5), rb.Continuous("b", 1, 5)]
STATIC = ["two-bar-truss", "cantilever", "short-column", "column-buckling", "youn-choi"]


def square(**changes):
    return oracle_for(ramp(design=SQUARE, reference=None, **changes))


def exact_estimate(x, cov=0.05):
    """Of `ramp`, whose Pf is Phi(-x)."""
    pf = stats.norm.sf(x)
    return rb.Estimate(pf, cov, gradient=np.array([[-stats.norm.pdf(x) / pf]]))


@pytest.mark.parametrize("problem", STATIC)
def test_the_example_solves_the_static_problems(problem):
    assert rb.solve(problem, EXAMPLE, budget=100_000, seed=1).score.success_working


def test_the_example_says_converged_only_of_a_solution():
    solved = rb.solve(ramp(), EXAMPLE, budget=10**6, seed=1, verify=False)
    assert solved.status == "converged"
    assert stats.norm.sf(solved.x[0]) == pytest.approx(1e-3, rel=4 * 0.03)
    hopeless = ramp(design=[rb.Continuous("x", 0.5, 2)], reference=None)
    assert rb.solve(hopeless, EXAMPLE, budget=10**6, seed=1, verify=False).status == "unconfirmed"


def test_sequential_approximation_on_exact_planes_is_newtons_method():
    def method(oracle, rng):
        def fit(x, samples):
            return tk.LogPfModel(oracle, x, exact_estimate(x[0], cov=0))

        estimator = tk.BudgetedEstimator(oracle)
        return (yield from tk.sequential_approximation(estimator, rng, fit, samples=2))

    result = rb.solve(ramp(), method, verify=False)
    assert (result.status, result.calls) == ("converged", 0)
    assert result.x == pytest.approx([BETA], abs=1e-4)


def test_move_limits_shrink_on_turning_and_grow_when_they_hold_a_course_back():
    limits = tk.MoveLimits(np.ones(5), least=[0, 0, 0, 0, 0.8], most=[2, 2, 2, 1.2, 2])
    limits.adapt(np.ones(5))
    limits.adapt(np.array([-1, 1, 0.5, 1, -1]))
    assert limits.sizes == pytest.approx([0.5, 1.5, 1, 1.2, 0.8])
    limits.adapt(np.full(5, 1e-9), at_limit=True)
    assert limits.sizes == pytest.approx([0.25, 2, 1.5, 1.2, 0.8])


def test_move_limits_bring_steps_that_know_only_a_sign_to_rest():
    limits, x, best = tk.MoveLimits([0.5, 0.5]), np.zeros(2), np.array([np.pi, -0.01])
    for _ in range(60):
        step = limits.sizes * np.sign(best - x)
        limits.adapt(step)
        x += step
    assert x == pytest.approx(best, abs=1e-5)


def test_a_box_is_cut_or_shifted_at_a_bound_and_holds_the_neighbouring_entries():
    design = [rb.Continuous("a", 0, 10), rb.Discrete("b", [1, 2, 4, 8])]
    oracle, x = oracle_for(ramp(design=design, reference=None)), np.array([9.0, 2.0])
    shifted = tk.Box.around(oracle, x, np.array([4, 0.1]))
    assert (shifted.lower.tolist(), shifted.upper.tolist()) == ([6, 1], [10, 4])
    cut = tk.Box.between(oracle, np.array([7, 1.9]), np.array([11, 4.1]))
    assert (cut.width.tolist(), cut.catalogues[1].tolist()) == ([3, 2], [2, 4])
    assert cut.unit(x) == pytest.approx([2 / 3, 0])
    assert cut.designs(stats.norm.ppf([[0.2, 0.4], [0.5, 0.6]])) == pytest.approx(
        np.array([[7.6, 2], [8.5, 4]])
    )


def test_a_projection_onto_a_disc_is_along_its_radius():
    constraints = tk.Constraints(square(constraints=lambda x: [x @ x - 9]))
    x = constraints.project(np.array([3.0, 4.0]))
    assert x == pytest.approx([1.8, 2.4], abs=1e-5)
    assert constraints.violations(x) <= 0
    assert constraints.met(x + 1e-8)
    assert not constraints.met(x + 1e-4)
    assert constraints.met(x + 1e-4, tolerance=1e-3)


def test_a_latin_hypercube_has_a_sample_in_each_stratum():
    u = tk.latin_hypercube_normals(np.random.default_rng(0), 50, 3)
    strata = (50 * stats.norm.cdf(u)).astype(int)
    assert np.all(np.sort(strata, axis=0) == np.arange(50)[:, None])
    assert np.any(strata[:, 0] != strata[:, 1])


def test_an_expected_loss_with_its_gradient_and_its_quadratic():
    oracle, rng = (
        square(loss=lambda x, z, g: (x[0] - z[:, 0]) ** 2 + x[1]),
        np.random.default_rng(0),
    )
    loss, x = tk.ExpectedLoss(oracle, np.array([[-1.0], [1.0]])), np.array([2.0, 3.0])
    value, gradient = loss.with_gradient(x)
    assert (value, oracle.calls) == (8, 6)
    assert gradient == pytest.approx([4, 1], rel=1e-3)
    assert loss.quadratic(tk.Box.whole(oracle), rng)(x) == pytest.approx(8)
    assert tk.ExpectedLoss.sampled(oracle, rng, 10**6)(x) == pytest.approx(8, abs=0.1)
    without = square()
    assert (tk.ExpectedLoss.sampled(without, rng, 100)(x), without.calls) == (0, 0)


def test_samples_for_an_accuracy_and_a_budget_are_binomial():
    estimator = tk.BudgetedEstimator(oracle_for(ramp(target_pf=0.02)), "mc", analyses=3)
    assert estimator.samples_for_cov(0.1) == pytest.approx(0.98 / 0.02 / 0.1**2, abs=1)
    assert estimator.samples_for_calls(3000) == 1000
    assert estimator.samples_for_calls(1e9, finest_cov=0.1) == estimator.samples_for_cov(0.1)


def test_the_error_of_ln_pf_is_that_of_a_lognormal_estimate():
    law = stats.lognorm(0.4)
    found = rb.Estimate([1e-3, 0, 1e-3], [law.std() / law.mean(), 1, np.nan])
    assert tk.log_pf_error(found) == pytest.approx([0.4, 0, 0])


def test_a_schedule_halves_the_noise_each_time_that_the_design_settles():
    schedule = tk.SampleSchedule(tk.BudgetedEstimator(oracle_for(ramp()), "mc"))
    covs = []
    for settled in (False, True, True, True, True):
        assert not schedule.final
        schedule.advance(settled)
        covs.append(np.sqrt(999 / schedule.size))
    assert covs == pytest.approx([0.3, 0.15, 0.075, 0.0375, 0.03], rel=1e-3)
    assert schedule.final


def test_a_model_judges_steps_and_designs_by_two_standard_errors():
    x = np.array([BETA])
    model = tk.LogPfModel(oracle_for(ramp()), x, exact_estimate(BETA))
    assert model(x + 0.01) == pytest.approx(stats.norm.logsf(BETA + 0.01), abs=1e-4)
    near, far = (stats.norm.isf([1e-3 * np.exp(errors * 0.05)]) for errors in (1.8, 2.2))
    assert model.within_noise(near)
    assert not model.within_noise(far)
    assert model.verdict(near) is None
    assert isinstance(model.verdict(far), rb.Unconfirmed)


def test_a_model_without_slopes_says_what_it_lacks():
    model = tk.LogPfModel(oracle_for(ramp()), np.ones(1), rb.Estimate(0.1))
    with pytest.raises(rb.InputError, match="gradient=True"):
        model(np.ones(1))


def test_the_terms_of_an_objective():
    rng, risk = np.random.default_rng(0), {"target_pf": None, "failure_cost": 50.0}
    assert tk.expected_failure_cost(square(**risk), np.log([0.1])) == pytest.approx(5)
    assert tk.expected_failure_cost(square(**risk), np.array([2.0])) == pytest.approx(150)
    assert tk.only_pf_matters(square(**risk, cost=lambda x: 0.0), rng)
    assert not tk.only_pf_matters(square(**risk), rng)


@pytest.mark.parametrize(("system", "columns"), [(True, [[0, 1]]), (False, [[0], [1]])])
def test_the_modes_of_a_system_and_of_separate_constraints(system, columns):
    oracle = square(limit_state=lambda x, z: x - z, system=system)
    oracle.limit_state(oracle.start, np.zeros(1))  # a black box shows its modes only now
    assert [[0, 1][modes] for modes in tk.modes_of_constraints(oracle)] == columns
