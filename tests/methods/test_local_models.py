"""`exponential`, `line-search` and `threshold`, and the local models that they share."""

import numpy as np
import pytest
import scipy

import rbdo_bench as rb
from rbdo_bench.methods.exponential import secant_slopes
from rbdo_bench.methods.line_search import feasible_direction, fit_quadratic
from rbdo_bench.methods.threshold import ShiftedThreshold
from rbdo_bench.toolkit import BudgetedEstimator, LogPfModel

METHODS = ["exponential", "exponential:coefficients=sensitivity", "line-search", "threshold"]
BETA = -scipy.special.ndtri(1e-3)
log_ndtr = scipy.special.log_ndtr


def plane(unit=1.0, start=(3, 3), design=None, **changes):
    """Pf = Phi(-(a + 2 b) / 3) and the cost is a^2 + b^2, least at 3 BETA (1, 2) / 5."""
    fields = {
        "name": "plane",
        "design": design or [rb.Continuous("a", -4 * unit, 8 * unit), rb.Continuous("b", -4, 8)],
        "start": [start[0] * unit, start[1]],
        "random": {"z": rb.normal(0, 1)},
        "cost": lambda x: ((x[0] / unit) ** 2 + x[1] ** 2) / unit,
        "limit_state": lambda x, z: unit * ((x[0] / unit + 2 * x[1]) / 3 - z[:, 0]),
        "target_pf": 1e-3,
        "exact_pf": lambda x: scipy.special.ndtr(-(x[0] / unit + 2 * x[1]) / 3),
        "reference": rb.Reference(9 * BETA**2 / 5 / unit),
    }
    return rb.Problem(**fields | changes)


def with_oracle(problem, task):
    """Return `task(oracle)`, run as a method is."""
    results = []

    def method(oracle, rng):
        results.append(task(oracle))
        yield oracle.start

    run = rb.solve(problem, method, budget=10**7, seed=0, verify=False)
    assert results, run
    return results[0]


def test_secants_are_those_of_the_exact_log_pf_also_at_a_bound():
    x = np.array([8.0, 0.0])

    def task(oracle):
        reliability = BudgetedEstimator(oracle, "form")
        levels = LogPfModel(oracle, x, reliability.estimate(x, 0, 2)).values
        return secant_slopes(reliability, x, levels, np.array([0.6, 0.3]), 0, 2)

    here = log_ndtr(-8 / 3)
    exact = [(log_ndtr(-7.4 / 3) - here) / -0.6, (log_ndtr(-8.6 / 3) - here) / 0.3]
    assert with_oracle(plane(), task)[0] == pytest.approx(exact, rel=1e-4)


def test_a_shifted_threshold_gives_the_pf_of_other_designs():
    x, n = np.array([2.0, 2.0]), 200_000
    model = with_oracle(
        plane(), lambda o: ShiftedThreshold(o, x, o.estimate(x, "mc", 0, gradient=True, samples=n))
    )
    for other in np.array([[2.0, 2.0], [0.0, 1.0], [3.0, 3.0], [5.0, 1.0]]):
        exact = log_ndtr(-(other[0] + 2 * other[1]) / 3)
        # Chords between the quantiles miss a normal law by up to 0.04, here and at the centre.
        assert model(other)[0] == pytest.approx(exact, abs=4 / np.sqrt(n * np.exp(exact)) + 0.04)


@pytest.mark.parametrize("value", [-4.0, 8.0])
def test_estimates_of_0_and_1_still_point_to_safety(value):
    def task(oracle):
        near, far = (
            LogPfModel(oracle, x, oracle.estimate(x, "mc", 0, gradient=True, samples=200))
            for x in (np.full(2, 0.9 * value), np.full(2, value))
        )
        assert near.estimate.pf[0] == far.estimate.pf[0] == (value < 0)
        return far.values - near.values, far.slopes[0]

    change, slopes = with_oracle(plane(), task)
    assert change[0] * value < 0
    assert slopes[0] < 0
    assert slopes[1] == pytest.approx(2 * slopes[0])


def test_the_line_model_recovers_a_quadratic_from_values_and_slopes():
    t = np.array([0.0, 0.3])
    fitted = fit_quadratic(t, -7 + 2 * t + 5 * t**2, 2 + 10 * t, np.array([0.1, 0.3]))
    assert fitted == pytest.approx([-7, 2, 5])
    first = fit_quadratic(t[:1], np.array([-7.0]), np.array([2.0]), np.ones(1))
    assert first == pytest.approx([-7, 2, 0])


@pytest.mark.parametrize(
    ("excess", "slope", "expected"),
    [
        (-5.0, [0, 1], [-1, 0]),  # far from the limit: steepest descent
        (0.0, [0, 1], [-0.5, -0.5]),  # on it: the bisector
        (0.0, [-1, 0], [0, 0]),  # an optimum
        (0.1, [-1, 0], [0.1, 0]),  # beyond it: back, although that costs more
    ],
)
def test_feasible_directions(excess, slope, expected):
    room = np.tile([-2.0, 2.0], (2, 1))
    v = feasible_direction(np.array([1.0, 0]), np.array([excess]), np.array([slope]), room)
    assert v == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("unit", "start"), [(1e-6, (-4, -4)), (1e6, (8, 8))])
def test_the_optimum_is_reached_from_pf_0_and_1_in_any_units(method, unit, start):
    assert rb.solve(plane(unit, start), method, budget=150_000, seed=0).score.success_working


@pytest.mark.parametrize("method", METHODS)
def test_a_hopeless_problem_is_unconfirmed(method):
    problem = plane(design=[rb.Continuous(n, 0, 1) for n in "ab"], start=(0, 0), reference=None)
    result = rb.solve(
        problem, method + ("," if ":" in method else ":") + "samples=500", budget=10**6
    )
    assert result.status == "unconfirmed"
    assert result.x == pytest.approx([1, 1], abs=0.02)


def test_line_search_does_not_stop_on_steps_that_only_wide_bounds_make_short():
    problem = plane(design=[rb.Continuous(n, 0, 400) for n in "ab"], start=(200, 200))
    assert rb.solve(problem, "line-search", budget=2 * 10**6, seed=0).score.success_working


def test_line_search_recommends_within_a_deterministic_constraint_that_opposes_safety():
    problem = plane(start=(4, 1), constraints=lambda x: [x[1] ** 2 - 4], reference=None)
    for seed in (0, 5):
        result = rb.solve(problem, "line-search:samples=500", seed=seed, verify=False)
        assert result.x[1] <= 2
        assert result.x == pytest.approx([3 * BETA - 4, 2], rel=0.2)


@pytest.mark.parametrize("method", ["exponential", "line-search", "threshold"])
def test_samples_too_few_to_see_the_target_confirm_nothing(method):
    # 200 samples see no failure although Pf is 30 times the target.
    problem = plane(
        design=[rb.Continuous(n, 3, 4) for n in "ab"],
        limit_state=lambda x, z: np.where(z[:, 0] > 4, -1, x[0] - 0.1 * np.tanh(z[:, 0])),
        target_pf=1e-6,
        exact_pf=None,
        reference=None,
    )
    result = rb.solve(problem, f"{method}:estimator=mc,samples=200", seed=0, verify=False)
    assert result.status == "unconfirmed"
    assert "too few samples" in result.reason


def test_threshold_finds_the_best_catalogue_entries():
    entries = np.arange(9.0)
    best = min(a**2 + b**2 for a in entries for b in entries if a + 2 * b >= 3 * BETA)
    problem = plane(design=[rb.Discrete(n, entries) for n in "ab"], start=(8, 8), reference=None)
    result = rb.solve(problem, "threshold:samples=3000", budget=10**6, seed=0)
    assert (result.status, np.sum(np.square(result.x))) == ("converged", best)


def test_threshold_refuses_an_estimator_without_tails():
    result = rb.solve(plane(), "threshold:estimator=line,samples=10", budget=10_000)
    assert result.status == "error"
    assert "margin's law" in result.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "problem", "budget"),
    [
        *((m, p, 300_000) for m in METHODS for p in ("cantilever", "short-column", "youn-choi")),
        ("exponential", "two-dof-frame", 5000),
        ("threshold:estimator=au-beck", "braced-frame-nominal", 3000),
        ("threshold", "braced-frame", 200_000),
    ],
)
def test_three_runs_of_five_end_in_the_working_tier(method, problem, budget):
    results = [rb.solve(problem, method, budget=budget, seed=seed) for seed in range(5)]
    working = sum(bool(r.score.success_working) for r in results)
    medians = np.median([(r.calls, r.score.gap, r.score.pf_ratio) for r in results], axis=0)
    print(problem, method, budget, working, *medians.round(4))
    assert working >= 3
