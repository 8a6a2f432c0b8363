import itertools

import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.methods.avv.auxiliary import from_influence, from_margins
from rbdo_bench.methods.avv.exponential_sum import additive, calibrated, overlap
from rbdo_bench.methods.avv.optimality_criteria import pseudo_discrete
from rbdo_bench.methods.reproductions.spence import History, reproduce
from rbdo_bench.testing.toys import toy
from rbdo_bench.toolkit import ConvexApproximation, ConvexSubproblem

from ..toys import BETA, oracle_for, ramp
from .test_ce_and_sao import PROBLEMS


def modelled_pf(model, rates):
    return np.exp(model.log_sum(rates, np.zeros((len(rates), 1)))[0]) + model.delta


@pytest.fixture(scope="module")
def tower():
    """A small tower's auxiliary variables, and the margins of the same samples."""
    oracle = oracle_for(rb.get_problem("wind-tower:storeys=6"))
    x = oracle.snap(0.55 * oracle.start)
    auxiliary = from_influence(oracle, x, np.random.default_rng(0), 500)
    u = np.random.default_rng(0).standard_normal((500, oracle.n_random))
    return x, auxiliary, oracle.limit_state(x, u)


def test_auxiliary_vectors_give_back_the_simulated_mean_demands(tower):
    x, auxiliary, g = tower
    assert 1 / auxiliary.rates(x)[0] == pytest.approx((1 - g).mean(axis=0), rel=1e-8)
    assert np.array_equal(auxiliary.reserves <= 0, g <= 0)


def test_auxiliary_vectors_predict_other_designs_of_a_determinate_structure():
    oracle = oracle_for(toy("system", ["influence"]))
    auxiliary = from_influence(oracle, oracle.start, np.random.default_rng(0), 100)
    u, x = np.random.default_rng(0).standard_normal((100, 2)), np.array([2.0, 5.0])

    def rates(design):
        return 1 / (1 - oracle.limit_state(design, u)).mean(axis=0)

    slopes = [(rates(x + step) - rates(x - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert auxiliary.rates(x)[0] == pytest.approx(rates(x))
    assert auxiliary.rates(x)[1] == pytest.approx(np.transpose(slopes), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_margins_in_any_unit_give_the_rate_of_an_exponential_demand(unit):
    problem = ramp(limit_state=lambda x, z: unit * (x[0] + stats.norm.logsf(z[:, 0])))
    x, samples = np.array([4.0]), 40_000
    auxiliary = from_margins(oracle_for(problem), x, np.random.default_rng(0), samples, 100)
    # Pf = exp(-x), and an exponential sample's deviation has a relative error of sqrt(2 / n).
    rate, slope = auxiliary.rates(x)
    assert (rate[0], slope[0, 0]) == pytest.approx((4, 1), rel=4 * np.sqrt(2 / samples))


def test_alpha_matches_inclusion_and_exclusion():
    reserves = np.random.default_rng(0).normal(0.5, 1, (200, 3))
    a, b, c = (reserves <= 0).T
    joint = (a & b).sum() + (a & c).sum() + (b & c).sum() - (a & b & c).sum()
    assert overlap(reserves) == pytest.approx(joint / (a.sum() + b.sum() + c.sum()))


@pytest.mark.parametrize("pf", [0.0, 1e-4, 0.02, 0.4, 1.0])
def test_equation_30_gives_back_the_simulated_pf(tower, pf):
    x, auxiliary, _ = tower
    rates = auxiliary.rates(x)[0]
    model = additive(rates, auxiliary.reserves, pf, 0.02)
    assert modelled_pf(model, rates) == pytest.approx(pf, abs=1e-12)
    assert model.delta < 0.02


def test_equation_30_by_hand():
    reserves = np.repeat([[-1, -1], [-1, 1], [1, 1]], [10, 10, 980], axis=0)
    model = additive(np.array([2.0, 3.0]), reserves, 0.02, 0.01)
    delta = 0.02 - 2 / 3 * (np.exp(-2) + np.exp(-3))
    expected = 2 / 3 * (np.exp(-2.1) + np.exp(-3.2)) + delta
    assert modelled_pf(model, np.array([2.1, 3.2])) == pytest.approx(expected)


@pytest.mark.parametrize(("pf", "seen"), [(0.3, 0.3), (1e-4, 1e-4), (1e-9, 0.0)])
def test_the_log_correction_recovers_an_exponential_tail(pf, seen):
    shares = (np.arange(100_000) + 0.5) / 100_000
    reserves, rates = np.log(shares / pf)[:, None] / 2.5, np.array([3.0])
    model = calibrated(rates, reserves, seen, seen or 1e-3, 0.01)
    assert model.slope == pytest.approx(2.5, rel=0.05)
    assert np.log(modelled_pf(model, rates)) == pytest.approx(
        np.log(pf), rel=1e-9 if seen else 0.03
    )


WEIGHTS, WORKS = np.array([1.0, 2.0, 3.0, 1.5]), np.array([4.0, 1.0, 9.0, 0.5])


def sized(power, catalogue=None):
    """Minimize WEIGHTS @ x subject to WORKS @ x^-power <= 1."""
    lower, upper, origin = np.full(4, 0.5), np.full(4, 30.0), np.zeros(4)

    def linearize(x, damping):
        values = np.array([WEIGHTS @ x, WORKS @ x**-power - 1])
        slopes = np.array([WEIGHTS, -power * WORKS * x ** (-power - 1)])
        both = ConvexApproximation.at(x, values, slopes, origin, damping)
        weight, drift = (both.combined(row[None]) for row in np.eye(2))
        return ConvexSubproblem(weight, drift, x, lower, upper)

    return pseudo_discrete(linearize, np.full(4, 10.0), lower, upper, [catalogue] * 4)


@pytest.mark.parametrize("power", [1.0, 4.0])
def test_optimality_criteria_match_the_closed_form(power):
    shape = (WORKS / WEIGHTS) ** (1 / (power + 1))
    assert sized(power) == pytest.approx(shape * (WORKS @ shape**-power) ** (1 / power), rel=1e-3)


@pytest.mark.parametrize("power", [1.0, 2.0])
def test_pseudo_discrete_sizes_are_within_a_step_of_brute_force(power):
    catalogue = np.geomspace(0.5, 30, 25)
    designs = np.array(list(itertools.product(catalogue, repeat=4)))
    best = (designs @ WEIGHTS)[designs**-power @ WORKS <= 1].min()
    x = sized(power, catalogue)
    assert np.isin(x, catalogue).all()
    assert WORKS @ x**-power <= 1
    # Nothing makes up for the size that is rounded last, and it may be the heaviest.
    assert WEIGHTS @ x <= best + np.max(WEIGHTS * x) * (1 - catalogue[0] / catalogue[1])
    assert WEIGHTS @ x < WEIGHTS @ catalogue[np.searchsorted(catalogue, sized(power))]


@pytest.mark.parametrize("name", PROBLEMS)
def test_closed_form_optima_are_reached_with_the_log_correction(name):
    assert rb.solve(PROBLEMS[name], "avv:correction=log", budget=10**6).score.success_working


@pytest.mark.parametrize("offered", [[], ["influence"]])
def test_it_says_when_it_falls_back_on_the_margins(offered):
    result = rb.solve(toy("system", offered), "avv", budget=10**6)
    assert (result.status, list(result.capabilities)) == ("converged", offered)
    assert any("margins" in note for note in result.notes) == (not offered)
    assert result.score.pf_ratio == pytest.approx(1, abs=0.2)


def test_it_says_so_when_nothing_is_safe():
    result = rb.solve(ramp(design=[rb.Continuous("x", 0.5, 2)], reference=None), "avv")
    assert (result.status, result.x[0]) == ("unconfirmed", 2.0)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_it_says_so_when_a_constraint_in_any_unit_cannot_be_met(unit):
    problem = ramp(constraints=lambda x: [unit * (100 - x[0])], reference=None)
    assert rb.solve(problem, "avv:correction=log", budget=10**6).status == "unconfirmed"


def test_bounds_far_from_zero_do_not_end_the_cycles_early():
    problem = ramp(
        design=[rb.Continuous("x", 1e7, 1e7 + 10)],
        cost=lambda x: x[0] - 1e7,
        limit_state=lambda x, z: x[0] - 1e7 - z[:, 0],
        reference=None,
    )
    # A cycle's estimate has a standard error of about 0.04 in x.
    assert rb.solve(problem, "avv", budget=10**6).x[0] - 1e7 == pytest.approx(BETA, abs=0.2)


def test_a_history_settles_when_weight_and_pf_stay_put():
    weights, pf = np.array([120, 100, 101, 100.0]), np.array([0.4, 0.05, 0.025, 0.02])
    assert History(weights, pf, True).settled_after == 2
    assert History(weights, 3 * pf, True).settled_after is None


def test_the_reproduction_runs_small():
    cycles, history = reproduce(seeds=1, samples=500, max_cycles=2, storeys=3)
    assert [row[:2] for row in cycles.rows] == [["independent", "6"], ["correlated", "6"]]
    assert [row[0] for row in history.rows] == ["0", "1", "2"]
    assert history.rows[-1][1] == cycles.rows[0][4] != history.rows[0][1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "method"),
    [("two-bar-truss", "avv"), ("two-dof-frame", "avv"), ("wind-tower", "avv:max_cycles=10")],
)
def test_the_published_form_reaches_the_working_tier(problem, method):
    runs = [rb.solve(problem, method, seed=seed, budget=10**6) for seed in range(5)]
    for run in runs:
        print(problem, run.reliability_analyses, run.calls, run.score.gap, run.score.pf_ratio)
    assert sum(run.score.success_working for run in runs) >= 3
