import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.toolkit.ranking import AssessedDesign

from ..toys import BETA, ramp


def pair(**changes):
    """Two modes, a x >= BETA and y >= BETA, with a random-free optimum at (BETA / 2, BETA)."""
    fields = {
        "design": [rb.Continuous("a", -1, 6), rb.Continuous("b", 0, 6)],
        "cost": lambda x: x[0] + x[1],
        "limit_state": lambda x, z: np.hstack([2 * x[0] - z, x[1] + z]),
        "reference": rb.Reference(1.5 * BETA),
    }
    return ramp(**fields | changes)


PROBLEMS = {
    "two modes": pair(),
    "sure to fail at the start": pair(
        start=[-1, 0],
        limit_state=lambda x, z: np.hstack([2 * x[0] - 2 - z, x[1] + z]),
        reference=rb.Reference(1.5 * BETA + 1),
    ),
    "curved constraint": pair(
        constraints=lambda x: 9 - x[0] * x[1], reference=rb.Reference(BETA + 9 / BETA)
    ),
    "loss": ramp(loss=lambda x, z, g: 25 * z[:, 0] ** 2 / x[0], reference=rb.Reference(10.0)),
    "failure cost alone": ramp(
        target_pf=None,
        failure_cost=np.sqrt(2 * np.pi) * np.exp(4.5),
        reference=rb.Reference(3.30459),
    ),
    "discrete": pair(
        design=[rb.Discrete("a", np.arange(1, 30) / 5), rb.Discrete("b", [1, 2, 3.3, 4, 6])],
        reference=rb.Reference(4.9),
    ),
    "mixed": pair(
        design=[rb.Continuous("a", 0.1, 6), rb.Discrete("b", [1, 2, 3.3, 4, 6])],
        reference=rb.Reference(BETA / 2 + 3.3),
    ),
}


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, "sao") for name in PROBLEMS),
        *(
            pytest.param(
                name, "ce:screening=true", marks=() if name == "mixed" else pytest.mark.slow
            )
            for name in PROBLEMS
        ),
    ],
)
@pytest.mark.thorough
def test_closed_form_optima_are_reached(name, method):
    result = rb.solve(PROBLEMS[name], method, budget=200_000 if method == "sao" else 3_000_000)
    assert result.score.success_working, result


@pytest.mark.parametrize("name", ["two-dof-frame", "two-dof-frame-risk", "two-dof-frame-budget"])
def test_sao_solves_the_frames_with_importance_sampling(name):
    result = rb.solve(name, "sao:estimator=au-beck")
    assert (result.status, result.score.success) == ("converged", True)


def test_sao_says_so_when_nothing_is_safe():
    result = rb.solve(
        ramp(design=[rb.Continuous("x", 0.5, 2)], reference=None), "sao", budget=10**6
    )
    assert (result.status, result.x[0]) == ("unconfirmed", 2.0)


@pytest.mark.parametrize("start", [[1e-6, 3], [1e-6, 1e-6]])
def test_sao_leaves_a_bound_next_to_zero(start):
    problem = ramp(
        design=[rb.Continuous(name, 1e-6, 5) for name in "ab"],
        cost=lambda x: x[0] + 2 * x[1],
        limit_state=lambda x, z: x[0] + x[1] - z,
        start=start,
        reference=None,
    )
    result = rb.solve(problem, "sao", budget=2 * 10**6, verify=False)
    assert result.x == pytest.approx([BETA, 0], abs=0.05)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize(("area", "status"), [(9, "converged"), (40, "unconfirmed")])
def test_sao_judges_a_constraint_whatever_its_unit(unit, area, status):
    problem = pair(constraints=lambda x: unit * (area - x[0] * x[1]), reference=None)
    assert rb.solve(problem, "sao:samples=2000", budget=10**6, verify=False).status == status


def test_ce_is_not_stopped_by_a_mean_far_from_zero():
    problem = ramp(
        design=[rb.Continuous(name, 1000, 1010) for name in "ab"],
        cost=lambda x: np.sum((x - [1002, 1007]) ** 2),
        reference=None,
    )
    result = rb.solve(problem, "ce:estimator=mc,samples=2,tolerance=0.002", verify=False)
    assert result.x == pytest.approx([1002, 1007], abs=0.03)


def test_feasible_designs_rank_first_by_cost_and_the_rest_by_violation():
    given = [(1.0, 0.5), (9.0, 0.0), (2.0, 0.1), (5.0, 0.0)]
    order = sorted(
        AssessedDesign(np.zeros(1), cost, violation, np.zeros(1)) for cost, violation in given
    )
    assert [candidate.objective for candidate in order] == [5, 9, 2, 1]


@pytest.mark.thorough
def test_screening_changes_the_calls_but_not_the_search():
    plain, screened = (
        rb.solve(
            ramp(),
            "ce:population=40,samples=200,common_random_numbers=true",
            screening=flag,
            budget=10**7,
            verify=False,
        )
        for flag in (False, True)
    )
    assert (plain.status, plain.x.tolist()) == ("converged", screened.x.tolist())
    assert screened.calls < plain.calls


@pytest.mark.thorough
def test_ce_narrows_onto_a_known_optimum_when_pf_is_exact():
    def exact(oracle, x, rng):
        return rb.Estimate(stats.norm.sf([2 * x[0], x[1]]), 0.0)

    rb.estimator("exact")(exact)
    result = rb.solve(
        pair(modes=2), "ce:estimator=exact,tolerance=0.001,population=300", verify=False
    )
    assert (result.status, result.calls) == ("converged", 0)
    assert result.x == pytest.approx([BETA / 2, BETA], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "method"),
    [
        ("two-bar-truss", "ce:screening=true,common_random_numbers=true"),
        ("two-dof-frame", "ce"),
        ("two-bar-truss", "sao"),
        ("two-dof-frame", "sao"),
        ("braced-frame-nominal", "sao:max_iterations=6"),
        ("braced-frame", "sao:max_iterations=6"),
    ],
)
def test_three_runs_of_five_end_in_the_working_tier(problem, method):
    assert rb.shootout([problem], [method], seeds=5, budget=10**6).runs.success_working.sum() >= 3
