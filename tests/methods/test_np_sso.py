import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.methods.np_sso import kernel_log_pf
from rbdo_bench.methods.np_sso.boundary_kernel import log_relative_density
from rbdo_bench.toolkit import SearchRegion

from .test_augmented import oracle_of
from .test_sso import SQUARE, assert_three_of_five, line


def test_the_kernel_reproduces_a_linear_density_up_to_the_edges_of_a_triangle():
    points = np.random.default_rng(0).random((1000, 2))
    points = points[points.sum(axis=1) < 1]
    density = 2 + points @ [1.0, -0.5]
    found = log_relative_density(points, density / density.sum(), points, 0.15)
    # Keeping the estimate positive costs a second-order term; a plain kernel is off by 10%.
    assert np.exp(found) == pytest.approx(density / density.mean(), rel=0.01)


def test_the_surrogate_follows_a_known_pf():
    rng = np.random.default_rng(0)
    margin = rb.per_row(lambda x, z: 2 + 0.3 * x[..., 0] - 0.2 * x[..., 1] - z[:, 0])
    region = SearchRegion.of(oracle_of(design=SQUARE, limit_state=margin), rng)
    (found,) = region.failures(rng, 0, 40_000)
    exact = stats.norm.logsf(2 + region.points @ [0.3, -0.2])
    assert np.std(kernel_log_pf(region, found) - exact) < exact.std() / 3
    assert abs(np.mean(kernel_log_pf(region, found) - exact)) < 4 * found.cov


def test_the_cost_is_minimized_on_the_boundary_of_the_feasible_designs():
    result = rb.solve(line(), "np-sso", budget=10**5, verify=False)
    assert result.status == "converged"
    assert 1 / 1.5 < stats.norm.sf(result.x[0]) / 1e-2 < 1.5


def test_a_region_may_fall_into_clusters():
    def two_valleys(x, z):
        return 2.5 + 0.3 * np.sign(x[..., 0] - 3) - (np.abs(x[..., 0] - 3) - 2) ** 2 - z[:, 0]

    problem = line(
        cost=lambda x: 0.0, limit_state=rb.per_row(two_valleys), target_pf=None, failure_cost=1.0
    )
    x = rb.solve(problem, "np-sso", budget=10**5, verify=False).x[0]
    assert stats.norm.sf(2.8 - (x - 5) ** 2) < 1.5 * stats.norm.sf(2.8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "spec"),
    [
        ("two-dof-frame", "np-sso"),
        ("two-dof-frame-budget", "np-sso"),
        ("two-bar-truss", "np-sso:zoom=3"),
    ],
)
def test_it_ends_in_the_working_tier_in_three_runs_of_five(problem, spec):
    assert_three_of_five(problem, spec, 200_000)


@pytest.mark.slow
def test_constraints_far_under_their_targets_leave_the_refinement_affordable():
    margins = rb.per_row(lambda x, z: x[..., :1] + np.array([0, 2, 2]) - z)
    problem = line(limit_state=margins, modes=3)
    result = rb.solve(problem, "np-sso", budget=10**5, seed=0, verify=False)
    assert result.status == "converged"
    assert 1 / 1.5 < stats.norm.sf(result.x[0]) / 1e-2 < 1.5


@pytest.mark.slow
def test_a_solution_far_inside_the_feasible_designs_is_unconfirmed():
    result = rb.solve("youn-choi", "np-sso", budget=10**5, seed=0, verifier_calls=200_000)
    assert result.score.pf_ratio < 1 / 3
    assert result.status == "unconfirmed"
