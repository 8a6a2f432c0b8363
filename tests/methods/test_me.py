from statistics import NormalDist

import numpy as np
import pytest
from scipy import special, stats

import rbdo_bench as rb
from rbdo_bench.methods.me.entropy import maximum_entropy
from rbdo_bench.toolkit import AugmentedSample
from rbdo_bench.toolkit.box import Box

from ..toys import ramp
from .test_augmented import CATALOGUE, oracle_of
from .test_ce_and_sao import PROBLEMS


def independent(box, designs):
    count = len(designs)
    return AugmentedSample(
        box, 0.01, 0.1, 0.01, None, designs, np.full(count, 1 / count), np.arange(count)
    )


def test_the_fit_recovers_a_known_density():
    rng, box = np.random.default_rng(0), Box.whole(oracle_of())
    a = stats.truncexpon(6, loc=2, scale=0.5)
    b = special.softmax(2 * np.array(CATALOGUE))
    designs = np.c_[a.rvs(40_000, random_state=rng), rng.choice(CATALOGUE, 40_000, p=b)]
    fit = maximum_entropy(independent(box, designs), 1e-6)
    assert np.all(np.abs(fit.slopes - [-6, 2]) < 4 * fit.errors[1:])
    assert fit.errors[1] == pytest.approx(3 / (a.std() * 200), rel=0.05)  # Cramer-Rao
    for x0, k in [(2.0, 0), (3.0, 1), (5.0, 3)]:
        exact = np.log(0.01 * a.pdf(x0) * 3 * b[k] * 4)
        assert abs(fit(np.array([x0, CATALOGUE[k]])) - exact) < 4 * fit.errors[1:].sum()


def test_failures_in_a_corner_give_a_finite_fit_that_points_away():
    box = Box.whole(oracle_of())
    fit = maximum_entropy(independent(box, np.array([[2.0, 0.0]] * 5000)), 1e-6)
    assert np.all(fit.slopes < -10)
    assert np.isfinite([*fit.errors, fit(box.upper), fit(box.lower)]).all()


def log_linear(x, z):
    """Pf = exp(-2 a - b) exactly."""
    return -special.ndtri_exp(-2 * x[..., 0] - x[..., 1]) - z[:, 0]


def test_intervals_cover_and_draws_stay_within_them():
    oracle, rng = oracle_of(limit_state=rb.per_row(log_linear)), np.random.default_rng(0)
    box, covered = Box.whole(oracle), []
    pf = (np.exp(-4) - np.exp(-10)) / 6 * np.exp(-np.array(CATALOGUE)).mean()
    for _ in range(150):
        fit = maximum_entropy(AugmentedSample.simulate(oracle, box, rng, 2000)[0], 1e-6)
        half, drawn = NormalDist().inv_cdf(0.95) * fit.errors, fit.drawn(rng, 0.9)
        covered.append(np.abs(np.r_[fit.log_pf - np.log(pf), fit.slopes - [-6, -1]]) < half)
        shift = np.abs(np.r_[drawn.log_pf - fit.log_pf, drawn.slopes - fit.slopes])
        assert np.all((shift > 0) & (shift <= half))
    assert np.mean(covered, axis=0) == pytest.approx(0.9, abs=3.5 * np.sqrt(0.09 / 150))


def test_the_published_form_solves_a_problem_whose_log_pf_is_linear():
    problem = rb.Problem(
        name="log-linear",
        design=[rb.Continuous("a", 2, 4), rb.Continuous("b", 0, 2)],
        random={"z": rb.normal(0, 1)},
        cost=lambda x: x[0] + x[1] ** 2,
        limit_state=rb.per_row(log_linear),
        target_pf=1e-3,
        exact_pf=lambda x: np.exp(-2 * x[0] - x[1]),
        reference=rb.Reference((np.log(1000) - 0.25) / 2 + 0.25**2),
    )
    assert rb.solve(problem, "me", budget=10**6, seed=0).score.success_working


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_zooming_reaches_closed_form_optima(name):
    assert rb.solve(PROBLEMS[name], "me:zoom=8", budget=60_000, seed=0).score.success_loose


def test_the_published_form_says_that_it_failed_on_the_truss():
    result = rb.solve("two-bar-truss", "me", budget=10**6, seed=0)
    assert (result.status, result.score.feasible) == ("unconfirmed", False)


@pytest.mark.parametrize(
    "problem", ["two-bar-truss", pytest.param("two-dof-frame", marks=pytest.mark.slow)]
)
def test_zooming_ends_in_the_working_tier_in_three_runs_of_five(problem):
    results = [rb.solve(problem, "me:zoom=8", budget=10**6, seed=seed) for seed in range(5)]
    figures = [(r.calls, r.score.gap, r.score.pf_ratio, r.score.success_working) for r in results]
    print(figures)
    assert sum(bool(r.score.success_working) for r in results) >= 3, figures


def test_a_fit_that_the_screening_contradicts_is_unconfirmed():
    problem = ramp(design=[rb.Continuous("x", -30, 8)], reference=None)
    result = rb.solve(problem, "me", budget=100_000, seed=0, verify=False)
    assert (result.status, result.x[0]) == ("unconfirmed", pytest.approx(8))
