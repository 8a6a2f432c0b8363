"""The first-order methods, and the searches that the oracle offers them."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import rbdo_bench as rb

from ..rounded import FOOTING, ROUNDINGS, SIZE, footing_margin
from ..toys import oracle_for

METHODS = ["ria", "pma", "sora"]
CIRCLE = np.array([f(np.linspace(0, 2 * np.pi, 100_000)) for f in (np.cos, np.sin)]).T


def plane_problem(limit_state, **changes):
    fields = {
        "name": "plane",
        "design": [rb.Continuous("a", 0.5, 10)],
        "random": {"p": rb.normal(0, 1), "q": rb.normal(0, 1)},
        "cost": lambda x: x[0],
        "limit_state": limit_state,
        "target_pf": ndtr(-3),
    }
    return rb.Problem(**fields | changes)


def planes(x, z):
    return x[0] - z @ np.array([[0.6, 0.0], [0.8, -2.0]])


def concave(x, z):
    """Full steps of the advanced mean value iteration cycle on this margin."""
    return x[0] - z[:, 0] + 0.5 * (z[:, 1] - 0.5) ** 2


@functools.cache
def solved(problem, method):
    return rb.solve(problem, method)


def test_both_searches_are_exact_on_planes():
    oracle = oracle_for(plane_problem(planes))
    nearest, lowest = oracle.design_points([4.0]), oracle.design_points([4.0], beta=[3, -1])
    assert all(point.converged for point in nearest + lowest)
    assert [p.beta for p in nearest] == pytest.approx([4, 2])
    assert np.array([p.u for p in nearest]) == pytest.approx(np.array([[2.4, 3.2], [0, -2]]))
    assert [p.g for p in lowest] == pytest.approx([1, 6])
    assert np.array([p.u for p in lowest]) == pytest.approx(np.array([[1.8, 2.4], [0, 1]]))
    assert [p.g for p in oracle.design_points([4.0], beta=0)] == [4, 4]


@pytest.mark.parametrize(
    "margin",
    [
        concave,
        lambda x, z: x[0] - np.exp(0.4 * z[:, 0]) - np.exp(0.2 * z[:, 1]),
        lambda x, z: x[0] - np.maximum(z[:, 0] + z[:, 1], 1),
    ],
    ids=["concave", "convex", "flat at the origin"],
)
def test_the_inverse_search_finds_the_lowest_margin_on_the_circle(margin):
    (point,) = oracle_for(plane_problem(margin)).design_points([4.0], beta=3)
    assert point.converged
    assert np.linalg.norm(point.u) == pytest.approx(3)
    assert point.g == pytest.approx(margin([4.0], 3 * CIRCLE).min(), abs=1e-5)


def test_a_start_at_the_highest_margin_crosses_the_sphere():
    oracle = oracle_for(plane_problem(planes))
    points = oracle.design_points([4.0], beta=1, start=[[-0.6, -0.8], [np.nan, np.nan]])
    assert [p.g for p in points] == pytest.approx([3, 2])


@pytest.mark.parametrize("beta", [None, 3])
def test_a_warm_start_at_the_answer_costs_one_tangent_and_its_check(beta):
    oracle = oracle_for(plane_problem(concave))
    (cold,) = oracle.design_points([4.0], beta=beta)
    before = oracle.calls
    (warm,) = oracle.design_points([4.0], beta=beta, start=[cold.u])
    assert oracle.calls - before == 4 < before
    assert warm.u == pytest.approx(cold.u)


@pytest.mark.parametrize("bad", [{"beta": [1, 2, 3]}, {"beta": np.inf}, {"start": [0.0, 1.0]}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(rb.InputError, match=next(iter(bad))):
        oracle_for(plane_problem(planes)).design_points([4.0], **bad)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("problem", "low", "high"),
    [
        ("cantilever", 9.5195, 9.5205),  # Dakota's manual
        ("short-column", 216.7, 217.0),  # Dakota's manual
        ("youn-choi", 6.72565, 6.72575),  # checked by brute force below
        ("column-buckling", 56859.55, 56859.65),  # closed form
    ],
)
def test_they_agree_on_the_first_order_optima(method, problem, low, high):
    result = solved(problem, method)
    assert result.status == "converged"
    assert low <= result.score.cost <= high
    assert result.score.constraints_met
    assert result.x == pytest.approx(solved(problem, "ria").x, rel=1e-4)
    assert result.calls < 400


def test_two_limit_states_of_youn_choi_touch_the_circle_of_three_deviations():
    x = solved("youn-choi", "sora").x
    lowest = rb.get_problem("youn-choi").limit_state(x, x + 3 * 0.3 * CIRCLE).min(axis=0)
    assert lowest[:2] == pytest.approx([0, 0], abs=1e-5)
    assert lowest[2] > 0


@pytest.mark.parametrize("method", METHODS)
def test_first_order_sizes_for_one_side_of_the_truss_and_says_so(method):
    result = solved("two-bar-truss", method)
    assert result.status == "unconfirmed"
    assert "several design points: Pf may be 2 times" in result.reason
    one_sided = rb.get_problem("two-bar-truss", target_pf=2e-3).reference
    assert result.score.cost == pytest.approx(one_sided.cost, rel=1e-5)
    assert result.score.pf_ratio == pytest.approx(2, rel=1e-3)
    assert not result.score.success_working


@pytest.mark.parametrize("method", METHODS)
def test_offered_gradients_are_used_and_differences_agree(method):
    offered, hidden = solved("cantilever", method), rb.solve("cantilever", method, black_box=True)
    assert offered.gradient_calls > 0 == hidden.gradient_calls
    assert hidden.x == pytest.approx(offered.x, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(method, unit):
    problem = plane_problem(
        lambda x, z: concave(x / unit, z) / unit,
        design=[rb.Continuous("a", 0.5 * unit, 10 * unit)],
    )
    result = rb.solve(problem, method, verify=False)
    assert result.status == "converged"
    assert result.x / unit == pytest.approx(-concave([0.0], 3 * CIRCLE).min(), rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_loss_joins_the_objective(method):
    problem = plane_problem(planes, loss=lambda x, z, g: np.full(len(z), 64 / x[0]))
    assert rb.solve(problem, method, verify=False).x == pytest.approx([8], rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_without_grounds_they_are_unconfirmed(method):
    too_weak = replace(plane_problem(planes), design=[rb.Continuous("a", 0.5, 2)])
    steps = plane_problem(lambda x, z: np.sign(x[0] - z[:, 0]))
    for problem in (too_weak, steps):
        assert rb.solve(problem, method, verify=False).status == "unconfirmed"


@pytest.mark.parametrize("method", ["pma", "sora"])
def test_a_sphere_around_the_failures_confirms_nothing(method):
    island = plane_problem(lambda x, z: (z[:, 0] - 0.2) ** 2 + z[:, 1] ** 2 - 1 / x[0])
    result = rb.solve(island, method, verify=False)
    assert (result.status, result.reason) == ("unconfirmed", "a mode fails at the median inputs")


def test_sora_shifts_the_deterministic_optimum_by_beta_deviations():
    problem = plane_problem(
        lambda x, z: z[:, 0] - 2, random=lambda x: {"size": rb.normal(x[0], 0.5)}
    )
    for cycles, expected in [(1, 2), (2, 2 + 3 * 0.5)]:
        result = rb.solve(problem, "sora", max_cycles=cycles, verify=False)
        assert result.x == pytest.approx([expected])
        assert result.reliability_analyses == cycles


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_solver_that_rounds_its_output(method, rounding):
    problem = plane_problem(footing_margin(rounding), random=FOOTING, target_pf=1e-3)
    result = rb.solve(problem, method, verify=False)
    assert result.status == "converged"
    assert result.x == pytest.approx([SIZE], rel=2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_solver_that_reads_a_rounded_design(method):
    problem = plane_problem(lambda x, z: planes(x.round(4), z))
    assert rb.solve(problem, method, verify=False).x == pytest.approx([6], rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_bounded_inputs_that_cannot_fail_at_the_start(method):
    problem = plane_problem(lambda x, z: x[0] - z[:, 0], random={"load": stats.uniform(1, 2)})
    result = rb.solve(problem, method, verify=False)
    assert result.status == "converged"
    assert result.x == pytest.approx([1 + 2 * ndtr(3)], rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "demand",
    [
        lambda z: np.maximum(z[:, 0] ** 2 + z[:, 1] - 2, z[:, 0] / 5 + z[:, 1]),
        lambda z: z[:, 0] + z[:, 1] ** 2 / 2,
        lambda z: z[:, 0] * z[:, 1],
    ],
    ids=["RP89", "saddle", "symmetric"],
)
def test_twin_design_points_are_found_and_reported(method, demand):
    result = rb.solve(plane_problem(lambda x, z: x[0] - demand(z)), method, verify=False)
    assert result.x == pytest.approx([demand(3 * CIRCLE).max()], rel=1e-3)
    assert result.status == "unconfirmed"
    assert "several design points" in result.reason


@pytest.mark.parametrize("method", METHODS)
def test_a_branch_that_is_hidden_at_the_origin_governs_the_design(method):
    problem = plane_problem(
        lambda x, z: np.minimum(x[0] - z[:, :5].sum(axis=1) / 3, 1 + x[0] - z[:, 5:].sum(axis=1)),
        random=dict.fromkeys("abcdefghi", rb.normal(0, 1)),
    )
    result = rb.solve(problem, method, verify=False)
    assert result.status == "converged"
    assert result.x == pytest.approx([3 * 2 - 1], rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("law", "bend", "words"),
    [(rb.normal(0, 1), 0.05, "curved"), (stats.bernoulli(0.01), 1, "discrete")],
)
def test_what_a_plane_cannot_describe_is_unconfirmed(method, law, bend, words):
    problem = plane_problem(
        lambda x, z: x[0] - z[:, 0] - bend * (z[:, 1:] ** 2).sum(axis=1),
        random={"load": rb.normal(0, 1)} | dict.fromkeys("abcdefghi", law),
    )
    result = rb.solve(problem, method, verify=False)
    assert result.status == "unconfirmed"
    assert words in result.reason
