"""Generated problems: the formula is the margins' Pf, and the reference is the global optimum."""

import functools
import itertools

import cloudpickle
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import rbdo_bench as rb
from rbdo_bench.problems.exact import MEMBERS, shapes
from rbdo_bench.storage.fingerprint import fingerprint
from rbdo_bench.testing import problems as contract

get_problem = functools.cache(rb.get_problem)
each_member = pytest.mark.parametrize("member", MEMBERS)


def margins(problem, x, u):
    return problem.limit_state(x, problem._inputs.to_physical(x, u))


def objective(problem, x):
    risk = problem.failure_cost @ problem.exact_pf(x) if problem.target_pf is None else 0
    return (problem.cost(x) + risk) / problem.reference.cost


def reserve(problem, x):
    """Return each constraint's reliability index over its target's."""
    pf = np.clip(problem.exact_pf(x), 1e-300, 1 - 1e-16)
    return special.ndtri(problem.target_pf or 1 - 1e-16) - special.ndtri(pf)


def local_optima(problem, count, rng):
    """Return the relative objectives at which SLSQP ends feasible; catalogues are relaxed."""
    lower, span = problem._space.lower, problem._space.span
    optimum, ends = (problem.reference.design - lower) / span, []
    safe = {"type": "ineq", "fun": lambda y: reserve(problem, lower + y * span)}
    for _ in range(10 * count):  # a long step may strand a search where Pf is 1
        start = rng.random(len(span))
        while problem.exact_pf(lower + start * span).max() > 0.99:  # Pf has no slope near 1
            start += 0.2 * (optimum - start)
        end = optimize.minimize(
            lambda y: np.log(objective(problem, lower + y * span)),
            start,
            method="SLSQP",
            bounds=[(0, 1)] * len(span),
            constraints=[safe] if problem.target_pf else [],
            tol=1e-8,
        )
        if safe["fun"](end.x).min() > -1e-6:
            ends.append(np.exp(end.fun))
        if len(ends) == count:
            return np.array(ends)
    raise AssertionError("the searches end unsafe")


def assert_sampling_agrees(problem, x, samples, rng):
    g = margins(problem, x, rng.standard_normal((samples, problem.n_random)))
    failures = np.sum((g.min(axis=1, keepdims=True) if problem.system else g) <= 0, axis=0)
    low, high = stats.binom.interval(1 - 1e-5, samples, problem.exact_pf(x))
    assert np.all((low <= failures) & (failures <= high))


@each_member
def test_the_formula_agrees_with_sampling(member):
    problem = rb.get_problem(member, beta=3 if "failure-cost" in member else 1.2, instance=2)
    rng, optimum = np.random.default_rng(0), problem.reference.design
    for x in (optimum, optimum - 0.09 * problem._space.span, problem.start):
        assert_sampling_agrees(problem, x, max(500, 50_000 // problem.n_random), rng)


@pytest.mark.slow
@each_member
def test_the_formula_agrees_with_sampling_at_the_target(member):
    problem, rng = get_problem(member), np.random.default_rng(1)
    assert_sampling_agrees(problem, problem.reference.design, 10**7 // problem.n_random, rng)


@pytest.mark.parametrize("inputs", [4, 40, 10_000])
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_the_threshold_is_the_quantile(shape, inputs):
    index = np.linspace(0, shapes.LAST_INDEX, 97)
    pf = shapes.SHAPES[shape].tail(shapes.threshold(shape, inputs, index), inputs)
    assert pf == pytest.approx(stats.norm.sf(index), rel=1e-7, abs=0)
    assert np.all(np.diff(shapes.threshold(shape, inputs, np.linspace(-80, 30, 999))) > 0)


@pytest.mark.parametrize(("shape", "curvature"), [("concave", 0.1), ("convex", -0.3)])
@pytest.mark.parametrize("t", [-3.0, 3.0, 9.0])
def test_a_parabolas_tail_agrees_with_adaptive_quadrature(shape, curvature, t):
    def given_squares(q):
        return special.ndtr(curvature * q - t) * np.sqrt(q / (2 * np.pi)) * np.exp(-q / 2)

    expected, _ = integrate.quad(given_squares, 0, 300, epsabs=0, epsrel=1e-11, limit=200)
    assert shapes.SHAPES[shape].tail(np.array(t), 4) == pytest.approx(expected, rel=1e-9, abs=0)


@each_member
def test_no_search_beats_the_optimum(member):
    problem = get_problem(member)
    assert objective(problem, problem.reference.design) == pytest.approx(1, abs=1e-12)
    assert reserve(problem, problem.reference.design).min() >= 0
    ends = local_optima(problem, 1 if "large" in member else 2, np.random.default_rng(0))
    assert ends.min() > 1 - 1e-6
    assert "local-optima" in member or ends.min() < 1 + 1e-4


@pytest.mark.slow
@each_member
def test_no_search_beats_the_optimum_of_other_instances(member):
    for instance in range(1, 4):
        problem = rb.get_problem(member, instance=instance)
        assert local_optima(problem, 4, np.random.default_rng(instance)).min() > 1 - 1e-6


def test_the_ripple_makes_local_optima_that_miss_the_strict_tier():
    problem = rb.get_problem("exact:variant=local-optima")
    ends = local_optima(problem, 4, np.random.default_rng(0))
    assert ends.min() > 1 - 1e-6
    assert len(np.unique(ends[ends > 1.01].round(3))) > 1


@pytest.mark.parametrize("instance", range(2))
def test_no_design_of_the_catalogues_beats_the_optimum(instance):
    problem = rb.get_problem("exact:variant=catalogues,variables=3", instance=instance)
    designs = np.array(list(itertools.product(*(x.values for x in problem.design))))
    ranked = sorted(designs, key=problem.cost)
    best = next(x for x in ranked if problem.exact_pf(x).max() <= problem.target_pf)
    assert np.array_equal(best, problem.reference.design)


@each_member
def test_margins_are_finite_far_out_and_ignore_their_batch(member):
    problem, rng = get_problem(member), np.random.default_rng(0)
    u = rng.uniform(-20, 20, (40, problem.n_random))
    u[:4] = np.array([[20], [-20], [0], [60]])
    x = problem._space.sample(rng, len(u))
    x[:2] = problem._space.lower, problem._space.upper
    z = problem._inputs.to_physical(x[0], u)
    per_row = problem.limit_state(x, z)
    assert np.isfinite(per_row).all()
    for i in (0, 1, 39):
        assert np.array_equal(problem.limit_state(x[i], z)[i], per_row[i])
        assert np.array_equal(problem.limit_state(x[i], z[i : i + 1])[0], per_row[i])
        assert np.all((problem.exact_pf(x[i]) >= 0) & (problem.exact_pf(x[i]) <= 1))


def test_the_margins_recover_the_normals_behind_the_inputs():
    problem, u = get_problem("exact"), np.linspace(-20, 20, 81)[:, None] * np.ones(12)
    z = problem._inputs.to_physical(problem.start, u)
    recovered = problem.limit_state.__self__.inputs.standard(z).T
    assert recovered == pytest.approx(u, abs=1e-8)
    assert {law.family for law in problem.random.values()} == {"lognormal", "gumbel", "weibull"}


def test_the_design_point_of_a_plane_is_at_beta_and_turns_with_the_design():
    problem = get_problem("exact:shape=plane,size=small")

    def normal_and_index(x):
        g = margins(problem, x, np.vstack([np.zeros(4), np.eye(4)]))[:, 0]
        length = np.linalg.norm(g[1:] - g[0])
        return (g[1:] - g[0]) / length, g[0] / length

    normal, index = normal_and_index(problem.reference.design)
    assert index == pytest.approx(3)
    assert normal @ normal_and_index(problem._space.upper)[0] < 0.999


def test_rounded_margins_have_four_digits():
    problem = get_problem("exact:variant=rounded")
    g = margins(problem, problem.start, np.random.default_rng(0).standard_normal((50, 12))).ravel()
    assert g == pytest.approx([float(f"{each:.4g}") for each in g], rel=1e-14)
    assert g != pytest.approx([float(f"{each:.3g}") for each in g], rel=1e-5)


@pytest.mark.parametrize("member", MEMBERS[-7:-1])
def test_a_variant_keeps_the_contract(member):
    problem = cloudpickle.loads(cloudpickle.dumps(get_problem(member)))
    assert fingerprint(problem) == fingerprint(get_problem(member))
    contract.shapes(problem)
    contract.reference_succeeds(problem)


def test_the_members_differ_and_are_named_by_their_specs():
    problems = [get_problem(member) for member in MEMBERS]
    assert [problem.name for problem in problems] == list(MEMBERS)
    assert len({problem.reference.cost for problem in problems}) == 34


def test_settings_complete_each_other_and_the_instance_seeds_the_draws():
    def sizes(spec):
        problem = get_problem(f"exact:{spec}")
        return problem.n_design, problem.n_random, problem.modes

    def cost(spec):
        return get_problem(f"exact:{spec}").reference.cost

    assert sizes("size=large,modes=2") == (30, 40, 2)
    assert sizes("variant=many-inputs,size=small") == (3, 1000, 1)
    assert get_problem("exact:variant=rare").target_pf == pytest.approx(stats.norm.sf(4.75))
    spelt_out = "shape=hidden,variables=8,inputs=12,modes=3,beta=3.0,instance="
    assert cost("shape=hidden") == cost(spelt_out + "0") != cost(spelt_out + "1")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("shape=series,inputs=3", "'series' needs at least 4 inputs"),
        ("variant=system,modes=4", "needs at least 16 inputs"),
        ("variant=system,shape=sphere", "uses all inputs in every mode"),
        ("variant=system,beta=0.1", "target under 0.5"),
        ("variant=failure-cost,beta=2", "beta of at least 3"),
        ("variables=1", "variables must be greater than or equal to 2"),
        ("beta=0", "beta must be greater than 0"),
        ("shape=round", "shape must be 'plane'"),
        ("instance=-1", "instance must be greater"),
    ],
)
def test_an_impossible_combination_names_its_cause(settings, cause):
    with pytest.raises(rb.InputError, match=cause):
        rb.get_problem(f"exact:{settings}")
