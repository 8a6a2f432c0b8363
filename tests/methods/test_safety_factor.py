import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.methods.safety_factor import designated_reserves
from rbdo_bench.methods.safety_factor.demand import Demand
from rbdo_bench.toolkit.box import Box

from ..toys import BETA, oracle_for, ramp
from .test_partition import working_runs


def fitted(limit_state, rng, samples=None):
    oracle = oracle_for(ramp(limit_state=rb.per_row(limit_state), reference=None))
    return Demand.fitted(oracle, Box.whole(oracle), rng, 20, samples)


@pytest.mark.parametrize(
    ("limit_state", "k", "factor"),
    [
        (lambda x, z: 250 - 400 * np.exp(0.2 * z[:, 0]) / x[..., 0], 1 / 250, np.exp(0.2 * BETA)),
        (lambda x, z: x[..., 0] * np.exp(0.2 * z[:, 0]) - 2, -1 / 2, np.exp(-0.2 * BETA)),
    ],
    ids=["random demand", "random capacity"],
)
def test_the_capacity_and_a_lognormal_factor_are_recovered(limit_state, k, factor):
    factors = []
    for rng in np.random.default_rng(0).spawn(12):
        demand = fitted(limit_state, rng)
        assert demand.k == pytest.approx([k])
        reserves = designated_reserves(demand, Box.whole(demand.oracle), rng, 2000)
        factors.append((1 - demand.k * demand.scatter * reserves).item())
    assert abs(np.mean(factors) - factor) < 4 * stats.sem(factors) < 0.03 * factor


def test_constant_scatter_gives_an_additive_margin():
    demand = fitted(lambda x, z: x[..., 0] - z[:, 0], np.random.default_rng(0))
    assert (demand.k.item(), len(demand.u)) == (pytest.approx(0, abs=1e-12), 1)


def test_a_load_of_mean_zero_gets_a_mean_for_its_nominal_demand():
    demand = fitted(lambda x, z: 3 - z[:, 0] ** 2 / x[..., 0], np.random.default_rng(0))
    assert (demand.k.item(), len(demand.u)) == (pytest.approx(1 / 3), 8)


@pytest.mark.parametrize("spec", ["safety-factor", "partition"])
def test_the_units_of_the_margin_do_not_matter(spec):
    def solution(unit):
        margin = rb.per_row(lambda x, z: unit * (2 - np.exp(0.3 * z[:, 0]) / x[..., 0]))
        problem = ramp(limit_state=margin, reference=None)
        return rb.solve(problem, spec, budget=20_000, seed=0, verify=False).x[0]

    assert solution(1e-9) == pytest.approx(solution(1e9), rel=1e-5)


def test_a_ratio_whose_law_changes_with_the_design_is_unconfirmed():
    result = rb.solve("two-bar-truss", "safety-factor", budget=100_000, seed=0)
    assert (result.status, result.score.success_working) == ("unconfirmed", False)


UNSAFE = pytest.mark.xfail(strict=True, reason="four runs end at 1.6 to 3 times the target")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "spec"),
    [
        ("column-buckling", "safety-factor"),
        ("short-column", "safety-factor"),
        pytest.param("cantilever", "safety-factor:zoom=2", marks=UNSAFE),
    ],
)
def test_three_runs_of_five_end_in_the_working_tier(problem, spec):
    assert working_runs(problem, spec, 100_000) >= 3
