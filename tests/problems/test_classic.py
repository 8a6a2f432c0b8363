import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import rbdo_bench as rb
from rbdo_bench.problems.references.classic import RECIPES

# Cost and design, each with one unit of its last digit, and the target.
OPTIMA = {
    "column-buckling": (56859.587, 1e-3, (238.4525, 238.4525), 1e-4, 0.05),
    "youn-choi": (6.728914, 1e-6, (3.453928, 3.274986), 1e-6, stats.norm.sf(3)),
    "cantilever": (9.520271, 1e-6, (2.45210, 3.88249), 1e-5, stats.norm.sf(3)),
    "short-column": (216.2046, 1e-4, (8.64818, 25), 1e-5, stats.norm.sf(2.5)),
}


def bounds(problem):
    return np.array([(v.lower, v.upper) for v in problem.design]).T


@pytest.mark.parametrize("name", OPTIMA)
def test_check_values(name):
    cost, cost_digit, design, design_digit, target = OPTIMA[name]
    problem = rb.get_problem(name)
    assert problem.reference.cost == pytest.approx(cost, abs=cost_digit)
    assert problem.reference.design == pytest.approx(design, abs=design_digit)
    score = rb.verify(problem, problem.reference.design)
    assert score.success
    assert score.cost == pytest.approx(problem.reference.cost, rel=1e-12)
    assert score.pf[:2] == pytest.approx(target, rel=1e-7)


@pytest.mark.parametrize("name", ["youn-choi", "cantilever", "short-column"])
def test_the_recipe_gives_the_stored_reference(name):
    assert RECIPES[name]().cost == pytest.approx(rb.get_problem(name).reference.cost, rel=1e-8)
    assert rb.get_problem(name, target_pf=1e-2).reference is None


@pytest.mark.parametrize("name", OPTIMA)
def test_exact_pf_agrees_with_counting_all_over_the_design_space(name):
    problem, samples = rb.get_problem(name), 50_000
    lower, upper = bounds(problem)
    corners = itertools.product(*zip(lower, upper, strict=True))
    anywhere = np.random.default_rng(0).uniform(lower, upper, (15, 2))
    for seed, x in enumerate([problem.reference.design, *corners, *anywhere]):
        failures = np.rint(samples * rb.estimate(problem, x, "mc", seed=seed, samples=samples).pf)
        low, high = stats.binom.interval(1 - 1e-5, samples, problem.exact_pf(np.array(x)))
        assert np.all((low <= failures) & (failures <= high)), x


def test_youn_chois_third_mode_also_fails_where_its_denominator_is_negative():
    expected = stats.norm(0, 0.3).expect(lambda x1: stats.norm.cdf(-(x1**2 + 5) / 8, scale=0.3))
    assert rb.verify("youn-choi", [0, 0]).pf[2] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("d", [(6.0, 6.0), (1.0, 0.0), (9.0, 0.5)])
def test_youn_chois_ellipse_in_its_tails(d):
    def given_x1(x1):
        # 120 g2 = 5 x2^2 + 2 b x2 + c
        b, c = 3 * x1 - 8, 4 * (x1 - 5) ** 2 + (x1 - 12) ** 2 - 120
        roots = (-b + np.array([-1, 1]) * np.sqrt(max(b * b - 5 * c, 0))) / 5
        tail = stats.norm.cdf if roots.mean() < d[1] else stats.norm.sf
        return stats.norm.pdf(x1, d[0], 0.3) * np.ptp(tail(roots, d[1], 0.3))

    ends = 8.5 + np.array([-1, 1]) * np.sqrt(37.5)
    expected = integrate.quad(given_x1, *ends, epsabs=0, epsrel=1e-8)[0]
    assert rb.verify("youn-choi", d).pf[1] == pytest.approx(expected, rel=1e-6, abs=0)


def test_youn_chois_first_order_optimum():
    problem, angle = rb.get_problem("youn-choi"), np.linspace(0, 2 * np.pi, 20_000)
    circle = 3 * 0.3 * np.column_stack([np.cos(angle), np.sin(angle)])
    d = optimize.fsolve(lambda d: problem.limit_state(d, d + circle).min(axis=0)[:2], [3.5, 3.5])
    assert f"{d.sum():.4f} at ({d[0]:.4f}, {d[1]:.4f})" in problem.reference.paper


@pytest.mark.parametrize(
    ("name", "means"), [("cantilever", [4e4, 2.9e7, 500, 1000]), ("short-column", [500, 2000, 5])]
)
def test_gradients_agree_with_differences(name, means):
    problem, rng = rb.get_problem(name), np.random.default_rng(0)
    x, z = rng.uniform(*bounds(problem)), means * rng.uniform(0.5, 1.5, (20, len(means)))
    modes = np.arange(20) % problem.modes

    def g(design):
        return problem.limit_state(design, z).reshape(20, -1)[np.arange(20), modes]

    differences = np.column_stack([(g(x + e) - g(x - e)) / 2e-6 for e in 1e-6 * np.eye(2)])
    assert problem.gradients.margin(x, z, modes) == pytest.approx(differences, rel=1e-6)
    assert problem.gradients.extra_calls == 1


@pytest.mark.parametrize("target", [0.999, 1e-3, 1e-30])
def test_the_columns_optimum_at_any_target(target):
    column = rb.get_problem("column-buckling", target_pf=target)
    assert rb.verify(column, column.reference.design).pf_ratio == pytest.approx(1)
    sides = itertools.combinations_with_replacement(np.linspace(350, 150, 101), 2)
    best = min(b * h for b, h in sides if column.exact_pf(np.array([b, h])) <= target)
    assert column.reference.cost <= best <= 1.02 * column.reference.cost


def test_the_column_may_not_be_deeper_than_wide():
    assert rb.verify("column-buckling", [150, 300]).verdict == "constraint violated"


def test_a_target_out_of_the_columns_reach_is_refused():
    with pytest.raises(rb.InputError, match="no column within the bounds"):
        rb.get_problem("column-buckling", target_pf=1e-100)
