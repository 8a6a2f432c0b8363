import numpy as np
import pytest
from scipy import linalg, optimize, stats

import rbdo_bench as rb
from rbdo_bench.methods.operator_norm import _log_norms
from rbdo_bench.toolkit import interpolate_catalogues

from ..toys import oracle_for, ramp
from .test_augmented import CATALOGUE, oracle_of

STEPS = 20


def white(gains, design, **changes):
    """Responses gains(x) * noise, independent from step to step."""

    def impulse_responses(x, parameters):
        kernels = np.outer(gains(x), np.eye(STEPS)[0])
        return rb.ImpulseResponses(kernels, np.ones(STEPS), np.zeros(len(kernels), int))

    def responses(x, z):
        return gains(x)[None, :, None] * z[:, None, :]

    return ramp(
        design=design,
        random={f"w{i}": rb.normal(0, 1) for i in range(STEPS)},
        limit_state=lambda x, z: 1 - np.abs(responses(x, z)).max(axis=(1, 2)),
        linear=rb.LinearResponse(impulse_responses, responses),
        reference=None,
        **changes,
    )


def white_pf(x):
    return 1 - (1 - 2 * stats.norm.sf(x)) ** STEPS


def test_the_norm_is_the_longest_row_of_the_matrix_from_noise_to_response():
    oracle = oracle_for(rb.get_problem("two-dof-frame"))
    found = oracle.impulse_responses(oracle.start)
    matrices = [np.tril(linalg.toeplitz(kernel)) * found.envelope for kernel in found.kernels]
    longest = [np.linalg.norm(matrix, axis=1).max() for matrix in matrices]
    assert np.exp(_log_norms(oracle, oracle.start)) == pytest.approx(longest, rel=1e-9)


def test_the_least_norm_is_found_at_a_kink_with_one_reliability_analysis():
    problem = white(
        lambda x: np.array([1, 2]) / x,
        [rb.Continuous("a", 1, 9), rb.Continuous("b", 1, 9)],
        cost=lambda x: 0.0,
        target_pf=None,
        failure_cost=1.0,
        constraints=lambda x: [x[0] + x[1] - 12],
    )
    result = rb.solve(problem, "operator-norm:samples=5000", budget=10**5, seed=0, verify=False)
    assert (result.status, result.x) == ("converged", pytest.approx([4, 8], rel=1e-3))
    assert 5000 < result.calls < 6000


def test_the_calibrated_level_meets_the_target():
    problem = white(lambda x: 1 / x, [rb.Continuous("x", 1, 8)])
    result = rb.solve(problem, "operator-norm", budget=10**5, seed=0, verify=False)
    assert result.status == "converged"
    assert white_pf(result.x[0]) == pytest.approx(1e-3, rel=3 * 0.03)


def test_a_failure_cost_is_balanced():
    problem = white(lambda x: 1 / x, [rb.Continuous("x", 1, 8)], target_pf=None, failure_cost=300.0)
    best = optimize.minimize_scalar(lambda x: x + 300 * white_pf(x), bounds=(3, 8)).x
    result = rb.solve(problem, "operator-norm", budget=10**5, seed=0, verify=False)
    assert result.x[0] == pytest.approx(best, abs=3 * 0.03 / best)


def test_a_catalogue_gives_its_least_safe_entry():
    problem = white(lambda x: 1 / x, [rb.Discrete("x", [2, 3, 3.5, 4.5, 6])])
    assert white_pf(4.5) < 1e-3 < white_pf(3.5)
    assert rb.solve(problem, "operator-norm", budget=10**5, seed=0, verify=False).x[0] == 4.5


def test_relaxation_interpolates_between_catalogue_entries():
    between = interpolate_catalogues(oracle_of(), lambda x: x**2)
    for b in np.linspace(CATALOGUE[0], CATALOGUE[-1], 13):
        expected = [9, np.interp(b, CATALOGUE, np.square(CATALOGUE))]
        assert between(np.array([3.0, b])) == pytest.approx(expected)


def working_runs(problem, method, budget):
    results = [rb.solve(problem, method, budget=budget, seed=seed) for seed in range(5)]
    working = sum(bool(r.score.success_working) for r in results)
    figures = [(r.calls, r.score.gap, r.score.pf_ratio) for r in results]
    print(problem, working, np.median(figures, axis=0), [r.status for r in results])
    return working


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["two-dof-frame-budget", "two-dof-frame", "two-dof-frame-risk"])
def test_three_runs_of_five_end_in_the_working_tier(problem):
    assert working_runs(problem, "operator-norm", 10**5) >= 3
