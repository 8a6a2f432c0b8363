import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb

from .toys import oracle_for, ramp

LAWS = [rb.normal, rb.lognormal, rb.gumbel, rb.weibull]


def physical(laws, u, x=(1.0,), **changes):
    return oracle_for(ramp(random=laws, **changes)).to_physical(x, u)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("mean", "std"), [(30, 3), (2, 1.5)])
def test_laws_have_the_stated_moments(law, mean, std):
    nodes, weights = np.polynomial.hermite_e.hermegauss(150)
    z, weights = (
        physical({"z": law(mean=mean, std=std)}, nodes[:, None])[:, 0],
        weights / weights.sum(),
    )
    assert weights @ z == pytest.approx(mean, rel=1e-8)
    assert np.sqrt(weights @ (z - mean) ** 2) == pytest.approx(std, rel=1e-8)


@pytest.mark.parametrize("law", LAWS)
def test_laws_match_scipy_far_into_both_tails(law):
    law, u = law(mean=30, std=3), np.array([1.0, 5.0, 12.0])
    assert law.sf(physical({"z": law}, u[:, None])[:, 0]) == pytest.approx(
        stats.norm.sf(u), rel=1e-8, abs=0
    )
    assert law.cdf(physical({"z": law}, -u[:, None])[:, 0]) == pytest.approx(
        stats.norm.sf(u), rel=1e-8, abs=0
    )


def test_a_frozen_scipy_law_keeps_its_upper_tail():
    z = physical({"z": stats.expon()}, [[-1.0], [10.0]])[:, 0]
    assert z == pytest.approx(-stats.norm.logsf([-1.0, 10.0]))


def test_laws_may_depend_on_the_design():
    z = physical(lambda x: {"z": rb.normal(x[0], 0.1 * x[0])}, [[2.0]], x=[4.0])
    assert z.item() == pytest.approx(4.8)


def test_the_copula_correlates_the_underlying_normals():
    u = np.random.default_rng(0).standard_normal((20_000, 2))
    laws = {"a": rb.lognormal(1, 1), "b": rb.normal(5, 2)}
    z = physical(laws, u, correlation=[[1, -0.6], [-0.6, 1]])
    standard_error = (1 - 0.6**2) / np.sqrt(len(u))
    assert np.corrcoef(np.log(z[:, 0]), z[:, 1])[0, 1] == pytest.approx(
        -0.6, abs=4 * standard_error
    )


TWO_INPUTS = {"a": rb.normal(0, 1), "b": rb.normal(0, 1)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target_pf": 1.0}, r"target_pf must lie in \(0, 1\)"),
        ({"target_pf": [1e-3, 0]}, r"target_pf must lie in \(0, 1\)"),
        ({"target_pf": float("nan")}, r"target_pf must lie in \(0, 1\)"),
        ({"target_pf": None}, "give a failure_cost"),
        ({"target_pf": [0.1, 0.1], "system": True}, "one constraint"),
        ({"target_pf": [0.1, 0.1], "modes": 3}, "target_pf has 2 values"),
        ({"random": TWO_INPUTS, "correlation": [[1, 1.2], [1.2, 1]]}, "not positive definite"),
        ({"random": TWO_INPUTS, "correlation": [[1, 0.2], [0.3, 1]]}, "symmetric"),
        ({"random": TWO_INPUTS, "correlation": [[2, 0], [0, 2]]}, "ones on its diagonal"),
        ({"correlation": np.eye(2)}, r"shape \(1, 1\)"),
        ({"random": {"z": "normal"}}, "'z' must be a law"),
        ({"random": {"z": stats.norm}}, "'z' must be a law"),
        ({"random": {"z": stats.norm(0, -1)}}, "valid, scalar parameters"),
        ({"start": [9.0]}, "start: .*'x' = 9.0 is out of bounds"),
        ({"start": [1, 2]}, "length 1"),
        ({"on_nan": "fial"}, "did you mean 'fail'"),
        ({"design": [rb.Continuous("x", 0, 1)] * 2}, "two design variables are named 'x'"),
        ({"cost": 3}, "cost must be a function"),
        ({"failure_cost": -1}, "not negative"),
    ],
)
def test_a_bad_problem_is_refused_by_its_cause(changes, message):
    with pytest.raises(rb.InputError, match=message):
        ramp(**changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rb.Continuous("a", 2, 1), "lower < upper"),
        (lambda: rb.Continuous("a", 0, np.inf), "finite"),
        (lambda: rb.Discrete("a", []), "catalogue"),
        (lambda: rb.normal(0, -1), "must be positive"),
        (lambda: rb.lognormal(-1, 1), "mean of a lognormal law must be positive"),
        (lambda: rb.Reference(1.0, kind="guess"), "unknown kind"),
    ],
)
def test_a_bad_part_is_refused_by_its_cause(make, message):
    with pytest.raises(rb.InputError, match=message):
        make()


def test_designs_keep_to_their_catalogue():
    oracle = oracle_for(ramp(design=[rb.Discrete("x", [4, 1, 2])], reference=None))
    assert oracle.snap([[0.0], [1.6], [3.1], [9.0]]).ravel().tolist() == [1, 2, 4, 4]
    assert set(oracle.random_designs(np.random.default_rng(0), 50).ravel()) == {1, 2, 4}
    with pytest.raises(rb.InputError, match="not in its catalogue; the nearest value is 2.0"):
        oracle.limit_state([2.2], [[0.0]])
