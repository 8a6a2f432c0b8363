import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.toolkit import LogPfModel

from ..toys import oracle_for, ramp
from .test_operator_norm import working_runs


def plane(unit=1.0):
    """Least a^2 + 2 b^2 with a + b at least beta: a = 2 b."""
    return ramp(
        design=[rb.Continuous("a", 0, 5 * unit), rb.Continuous("b", 0, 5)],
        cost=lambda x: unit * ((x[0] / unit) ** 2 + 2 * x[1] ** 2),
        limit_state=lambda x, z: (x[0] / unit + x[1] - z[:, 0]) / unit,
        reference=None,
    )


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_an_exact_estimator_gives_the_exact_optimum_in_any_units(unit):
    result = rb.solve(plane(unit), "double-loop:estimator=form", budget=10**5, seed=0, verify=False)
    assert result.status == "converged"
    assert result.x / [unit, 1] == pytest.approx(stats.norm.isf(1e-3) * np.r_[2, 1] / 3, abs=0.02)


def test_every_design_meets_the_same_random_numbers():
    firsts, designs = set(), set()

    def margin(x, z):
        if len(z) == 5000:
            firsts.add(z[0, 0])
            designs.add(x[0])
        return x[0] - z[:, 0]

    method = "double-loop:estimator=mc,samples=5000"
    rb.solve(ramp(limit_state=margin), method, budget=10**5, seed=0, verify=False)
    assert len(firsts) == 1
    assert len(designs) > 5


def test_ln_pf_still_slopes_where_all_or_none_fail():
    oracle = oracle_for(ramp(design=[rb.Continuous("x", -20, 20)], reference=None))
    found = [oracle.estimate([x], "mc", 0, samples=1000) for x in (-20, -10, 0, 2, 10, 20)]
    assert (found[1].pf, found[-2].pf) == (1, 0)
    assert np.all(np.diff([LogPfModel(oracle, oracle.start, each).values[0] for each in found]) < 0)


def test_an_unreachable_target_is_unconfirmed():
    problem = ramp(design=[rb.Continuous("x", 0, 1)], reference=None)
    result = rb.solve(problem, "double-loop", budget=10**6, seed=0, verify=False)
    assert (result.status, result.x[0]) == ("unconfirmed", pytest.approx(1, abs=0.02))


def test_an_estimate_too_rough_to_vouch_for_the_target_is_unconfirmed():
    # Ten failures at the target: the search stops, but Pf may well be twice its estimate.
    method = "double-loop:estimator=mc,samples=1000"
    problem = ramp(target_pf=1e-2, reference=None)
    result = rb.solve(problem, method, budget=10**6, seed=0, verify=False)
    assert result.status == "unconfirmed"
    assert "too few" in result.reason


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["cantilever", "short-column", "youn-choi", "column-buckling"])
def test_three_runs_of_five_end_in_the_working_tier(problem):
    assert working_runs(problem, "double-loop", 10**6) >= 3
