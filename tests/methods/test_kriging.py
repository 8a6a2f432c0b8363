import numpy as np
import pytest
from scipy import special, stats

import rbdo_bench as rb
from rbdo_bench.methods.kriging.margin_process import Process
from rbdo_bench.methods.kriging.quantiles import Population, Quantile


def kriged(margin, u_high=4.5, count=40):
    """A process of margin(s, u), for one variable and two inputs."""
    cube = stats.qmc.LatinHypercube(3, seed=0).random(count)
    points = stats.qmc.scale(cube, [0, -4.5, -4.5], [1, u_high, 4.5])
    return Process(points, margin(points[:, 0], points[:, 1:]), 1)


def quantile_of(processes, s, level=1e-3):
    population = Population.draw(np.random.default_rng(0), 2, level)
    return Quantile([(p, p.inputs(population.u)) for p in processes], population, np.array([s]))


def plane(**changes):
    """Pf = Phi(-(a + b) / sqrt(2)), and the cost is least at a = b."""
    fields = {
        "name": "plane",
        "design": [rb.Continuous("a", 0.5, 4), rb.Continuous("b", 0.5, 4)],
        "random": {"z": rb.normal(0, 1), "w": rb.normal(0, 1)},
        "cost": lambda x: x @ x,
        "limit_state": lambda x, z: x.sum() - z.sum(axis=1),
        "target_pf": 0.01,
        "start": [0.5, 1.0],
    }
    return rb.Problem(**fields | changes)


def solve(problem, **settings):
    return rb.solve(problem, "kriging", verify=False, **settings)


def test_the_factored_prediction_is_the_whole_kernels():
    rng = np.random.default_rng(0)
    points, s, u = rng.random((15, 3)), np.array([0.3]), rng.random((20, 2))
    process = Process(points, np.sin(5 * points).sum(axis=1), 1)
    whole = process._fit.mean(np.c_[np.full(20, s), u] / process._unit)
    assert process.mean(s, process.inputs(u)) == pytest.approx(whole)


@pytest.mark.parametrize(
    ("inputs", "level"), [(1, 0.6), (1, 1e-6), (2, 1e-3), (4, 1e-3), (6, 0.05)]
)
def test_a_population_gives_normal_and_chi_square_quantiles(inputs, level):
    errors = []
    for seed in range(4):
        sample = Population.draw(np.random.default_rng(seed), inputs, level)
        normal = special.ndtr(sample.quantile(sample.u.sum(axis=1) / np.sqrt(inputs)))
        square = special.chdtrc(inputs, -sample.quantile(-np.sum(sample.u**2, axis=1)))
        errors.append(np.log([normal / level, square / level]))
    assert np.sqrt(np.mean(np.square(errors), axis=0)).max() < 0.05  # the default tolerance


def test_a_quantile_and_its_slopes_match_the_closed_form():
    # The margin is normal, with the mean 4 s and the variance 1 + s^2.
    quantile = quantile_of([kriged(lambda s, u: 4 * s - u[:, 0] - s * u[:, 1])], 0.5)
    beta, std = -special.ndtri(1e-3), np.sqrt(1.25)
    assert quantile.slope == pytest.approx(std * 1e-3 / stats.norm.pdf(beta), rel=0.1)
    assert quantile.value == pytest.approx(2 - beta * std, abs=0.05 * quantile.slope)
    gradient = (quantile.nearby(np.array([0.51])) - quantile.value) / 0.01
    assert gradient == pytest.approx(4 - beta * 0.5 / std, rel=0.03)


def test_a_system_has_the_quantile_of_its_lowest_mode():
    modes = [kriged(lambda s, u, i=i: s - u[:, i]) for i in range(2)]
    quantile = quantile_of(modes, 0.5)
    exact = 0.5 - special.ndtri(np.sqrt(1 - 1e-3))
    assert quantile.value == pytest.approx(exact, abs=0.05 * quantile.slope)
    assert quantile.nearby(np.array([0.7])) - quantile.value == pytest.approx(0.2, abs=0.005)


def test_doubt_lies_in_the_tail_that_was_not_analysed():
    def margin(s, u):
        return 2.5 + s - u[:, 0] + 0.3 * np.sin(u[:, 0])

    seen, unseen = (quantile_of([kriged(margin, high)], 0.5) for high in (4.5, -1))
    assert unseen.is_uncertain(0.05)
    assert not seen.is_uncertain(0.05)
    assert unseen.most_uncertain()[0][0] > 1.5


def test_it_finds_a_known_optimum_in_any_units_and_at_any_budget():
    result = solve(plane(), budget=10**9)
    assert result.status == "converged"
    assert result.x == pytest.approx(np.full(2, -special.ndtri(0.01) / np.sqrt(2)), rel=0.02)
    assert solve(plane(), budget=200).history[-1].x.tolist() == result.x.tolist()
    scaled = plane(
        design=[rb.Continuous("a", 500, 4000), rb.Continuous("b", 500, 4000)],
        cost=lambda x: 1e-12 * x @ x,
        limit_state=lambda x, z: 1e9 * (x.sum() / 1000 - z.sum(axis=1)),
        start=[500, 1000],
    )
    assert solve(scaled).x / 1000 == pytest.approx(result.x, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "settings", "reason"),
    [
        ({"limit_state": lambda x, z: x.sum() - 9 - z[:, 0]}, {}, "no feasible design"),
        ({"constraints": lambda x: [5 - x[0]]}, {}, "no feasible design"),
        ({"limit_state": lambda x, z: 0 * z[:, 0]}, {}, "no feasible design"),
        ({}, {"max_iterations": 1}, "after 1 iterations"),
    ],
)
def test_it_says_when_it_has_no_grounds(changes, settings, reason):
    result = solve(plane(**changes), **settings)
    assert result.status == "unconfirmed"
    assert reason in result.reason


@pytest.mark.parametrize(("second", "each_pf"), [(0, 0.01), (1, 1 - np.sqrt(0.99))])
def test_it_balances_the_modes_of_a_system_whether_they_fail_together_or_apart(second, each_pf):
    result = solve(plane(limit_state=lambda x, z: x - z[:, [0, second]], system=True))
    assert result.status == "converged"
    assert result.x == pytest.approx(np.full(2, -special.ndtri(each_pf)), rel=0.02)


def test_a_sample_too_coarse_for_the_tolerance_is_noticed():
    on_the_limit, far_inside = (
        quantile_of([kriged(lambda s, u, mean=mean: mean - u[:, 0])], 0.5) for mean in (3.08, 6)
    )
    assert on_the_limit.is_resolved(0.05)
    assert not on_the_limit.is_resolved(1e-4)
    assert far_inside.is_resolved(1e-4)


def test_a_rough_margin_ends_unconfirmed_within_the_iterations():
    def rough(x, z):
        return x.sum() - z.sum(axis=1) + np.sin(1e4 * (z[:, 0] + x[0]))

    result = solve(plane(limit_state=rough), max_iterations=20, budget=10**9)
    assert result.status == "unconfirmed"
    assert result.calls <= 12 + 12 + 20 * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem", ["youn-choi", "column-buckling", "cantilever", "short-column", "two-bar-truss"]
)
def test_the_classic_problems_take_at_most_100_calls(problem):
    runs = [rb.solve(problem, "kriging", seed=seed) for seed in range(5)]
    assert sum(run.status == "converged" and run.score.success for run in runs) >= 3
    assert np.median([run.calls for run in runs]) <= 100
