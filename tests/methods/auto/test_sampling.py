import numpy as np
import pytest
import scipy

import rbdo_bench as rb
from rbdo_bench.methods.auto import sampling
from rbdo_bench.methods.auto.sampling.model import Expansion
from rbdo_bench.methods.auto.sampling.proposals import (
    Bursts,
    Clusters,
    SubspaceMixture,
    choose_learner,
)
from rbdo_bench.methods.auto.sampling.tail import Draws
from rbdo_bench.testing import check_method
from rbdo_bench.testing.toys import toy

TARGET = 1e-3
NORMAL = scipy.stats.norm


@rb.method("sampling-alone")
def alone(oracle, rng):
    """The strategy by itself."""
    return (yield from sampling.search(oracle, rng, oracle.start))


def normals(count):
    return {f"u{i}": rb.normal(0, 1) for i in range(count)}


def exact(cost):
    return rb.Reference(cost=float(cost), kind="exact", method="closed form")


def springs(inputs=3, variables=2, report=lambda g: 1e6 * g, **fields):
    """Springs in series under a normal load; Lagrange's rule gives the optimum."""
    direction, shares = np.linspace(1, 0.2, inputs), np.arange(1.0, variables + 1)
    direction /= np.linalg.norm(direction)
    defaults = {
        "name": "springs",
        "design": [rb.Continuous(f"k{i}", 1, 100 * variables**2) for i in range(variables)],
        "random": normals(inputs),
        "cost": np.sum,
        "limit_state": lambda x, z: report(1 - (10 + 2 * z @ direction) * np.sum(shares / x)),
        "target_pf": TARGET,
        "exact_pf": lambda x: NORMAL.sf((1 / np.sum(shares / x) - 10) / 2),
        "reference": exact((10 + 2 * NORMAL.isf(TARGET)) * np.sqrt(shares).sum() ** 2),
    }
    return rb.Problem(**defaults | fields)


def plain(g):
    return Draws.sorted(g, np.full(len(g), 1 / len(g)), np.arange(len(g)), np.empty((len(g), 0)))


@pytest.mark.parametrize("law", [NORMAL, scipy.stats.uniform, scipy.stats.t(4)])
def test_a_level_is_unbiased_and_knows_its_error(law):
    rng, repeats = np.random.default_rng(0), 30
    levels = [plain(law.rvs(size=3000, random_state=rng)).level(0.02, rng) for _ in range(repeats)]
    misses = np.log([law.cdf(level.quantile) / 0.02 for level in levels])
    assert abs(misses.mean()) < 3 * misses.std() / np.sqrt(repeats)
    assert 0.6 < misses.std() / np.mean([level.error for level in levels]) < 1.4
    slope = np.median([level.slope for level in levels])
    assert slope == pytest.approx(law.pdf(law.ppf(0.02)) / 0.02, rel=0.2)


def test_plateaus_and_cliffs_are_told_from_smooth_margins():
    g = 2 + np.random.default_rng(0).standard_normal(3000)
    assert not plain(g).is_stepped(0.02)
    assert not plain(g.round(5)).is_stepped(0.02)
    assert plain(np.sign(g)).is_stepped(0.02)
    assert plain(np.where(g < 0, g - 50, g)).is_stepped(0.2)


def test_a_mixture_is_weighted_exactly():
    basis = np.linalg.qr(np.random.default_rng(1).standard_normal((6, 2)))[0].T
    mixture = SubspaceMixture(basis, np.array([[3.0, 0.0], [-1.0, 2.0]]), np.array([0.7, 0.3]))
    u, weights = mixture.including(np.ones((1, 6))).draw(np.random.default_rng(0), 40_000)
    for terms, truth in ((weights, 1), (weights * (u @ basis[0] > 3), NORMAL.sf(3))):
        assert abs(terms.mean() - truth) < 4 * terms.std() / np.sqrt(len(u))


def test_the_learner_follows_what_drives_the_margin():
    rng = np.random.default_rng(0)
    u = rng.standard_normal((1200, 300))
    ringing = np.exp(-0.06 * np.arange(60)) * np.sin(0.25 * np.arange(60))
    ringing /= np.linalg.norm(ringing)

    def peak(u):
        return np.abs(scipy.signal.lfilter(ringing, 1, u)).max(axis=1)

    def chosen(g):
        return choose_learner(u, g, g[:, None])

    assert chosen(rng.standard_normal(len(u))) is None
    line = chosen(-u[:, ::2].sum(axis=1))
    assert isinstance(line, Clusters)
    assert np.linalg.norm(line.basis[:, ::2].sum(axis=1)) > 0.99 * np.sqrt(150)
    bursts = chosen(-peak(u))
    assert isinstance(bursts, Bursts)
    worst = u[np.argsort(-peak(u))[:150]]
    drawn, _ = bursts.fit(worst @ bursts.basis.T, np.ones(150), rng).draw(rng, 1000)
    assert np.mean(peak(drawn) > np.quantile(peak(u), 0.99)) > 0.1


def test_a_straightened_model_is_linear_along_its_slope():
    gradients = np.random.default_rng(0).normal([3, 1], 2, (50, 2))
    straight = Expansion(np.zeros(50), gradients, -np.eye(2)).straightened()
    slope = gradients.mean(axis=0)
    assert straight(0.3 * slope) == pytest.approx(np.full(50, 0.3 * slope @ slope))


@pytest.mark.parametrize(("inputs", "variables"), [(3, 2), (100, 3), (3, 15)])
def test_it_finds_a_known_optimum(inputs, variables):
    result = rb.solve(springs(inputs, variables), alone, starts="random")
    assert (result.status, result.score.success) == ("converged", True)
    assert result.calls < 30_000


def test_it_weighs_a_failure_cost():
    unpriced = springs(variables=1)
    best = scipy.optimize.minimize_scalar(
        lambda k: k + 2000 * unpriced.exact_pf(np.array([k])), bounds=(12, 25)
    )
    priced = springs(variables=1, target_pf=None, failure_cost=2000.0, reference=exact(best.fun))
    assert rb.solve(priced, alone).score.gap < 0.003


def test_it_balances_the_modes_of_a_system():
    prices = np.array([1.0, 2.0, 3.0])

    def pf(x):
        return 1 - np.prod(NORMAL.cdf(x - 5))

    limit = {"type": "ineq", "fun": lambda x: np.log(TARGET / pf(x))}
    best = scipy.optimize.minimize(prices.dot, [9.0] * 3, constraints=limit, bounds=[(6, 12)] * 3)
    problem = springs(
        design=[rb.Continuous(f"r{i}", 2, 20) for i in range(3)],
        cost=prices.dot,
        limit_state=lambda x, z: x - 5 - z,
        system=True,
        exact_pf=pf,
        reference=exact(best.fun),
    )
    assert rb.solve(problem, alone, starts="random").score.success


@pytest.mark.slow
@pytest.mark.parametrize("report", [np.sign, lambda g: np.where(g < 0, -1e3, g)])
def test_it_counts_failures_where_the_margin_has_no_slope(report):
    assert rb.solve(springs(report=report), alone).score.success


@pytest.mark.parametrize("budget", [5, 30, 150, 1000])
def test_a_small_budget_ends_safe_and_unconfirmed(budget):
    result = rb.solve(springs(start=[2.0, 2.0]), alone, budget=budget)
    assert result.status == "unconfirmed"
    assert result.score.pf[0] <= TARGET


def test_it_says_when_nothing_is_feasible():
    result = rb.solve(toy("always_fails", ()), alone, verify=False)
    assert (result.status, result.reason) == ("unconfirmed", "no feasible design was found")


def test_fresh_samples_expose_a_way_of_failing_that_the_first_did_not_show():
    # At the start only the first input matters; the second does once `b` is small.
    problem = springs(
        inputs=2,
        design=[rb.Continuous("a", 2, 20), rb.Continuous("b", 2, 20)],
        start=[8.0, 20.0],
        limit_state=lambda x, z: (x - 5 - z).min(axis=1),
        exact_pf=lambda x: 1 - np.prod(NORMAL.cdf(x - 5)),
        reference=exact(2 * (5 + NORMAL.ppf(np.sqrt(1 - TARGET)))),
    )
    result = rb.solve(problem, alone)
    assert max(problem.exact_pf(x) for _, x in result.history) > 10 * TARGET
    assert result.score.success


def test_the_units_of_the_margin_do_not_matter():
    small, large = (
        rb.solve(springs(report=lambda g, k=k: k * g), alone, verify=False)
        for k in (2.0**-30, 2.0**30)
    )
    assert small.x == pytest.approx(large.x, rel=1e-6)


@pytest.mark.slow
def test_it_keeps_the_contract():
    check_method(alone)


@pytest.mark.slow
def test_it_sizes_a_frame_under_white_noise_as_a_black_box():
    result = rb.solve("two-dof-frame", alone, black_box=True)
    assert (result.status, result.score.success) == ("converged", True)
    assert result.calls < 50_000
