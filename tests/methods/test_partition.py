import numpy as np
import pytest
from scipy import integrate, special, stats

import rbdo_bench as rb
from rbdo_bench.methods.partition import _first_subspaces
from rbdo_bench.methods.partition.subspaces import binned_fit
from rbdo_bench.toolkit import BudgetedEstimator
from rbdo_bench.toolkit.box import Box

from ..toys import BETA, oracle_for, ramp


def working_runs(problem, spec, budget):
    """Count the runs of five that end in the working tier, and print their medians."""
    results = [rb.solve(problem, spec, budget=budget, seed=seed) for seed in range(5)]
    working = sum(bool(r.score.success_working) for r in results)
    medians = np.median([(r.calls, r.score.gap, r.score.pf_ratio) for r in results], axis=0)
    print(problem, spec, budget, working, "{:.0f} {:+.2%} {:.2f}".format(*medians))
    return working


def test_the_fit_recovers_a_known_pf_on_a_triangle():
    def log_pf(x):
        return -3 * x[:, 0] - 2 * x[:, 1] ** 2 - 2 * x[:, 0] * x[:, 1]

    rng = np.random.default_rng(0)
    points, trials = (x[x.sum(axis=1) < 1] for x in rng.random((2, 400_000, 2)))
    failed = trials[rng.random(len(trials)) < np.exp(log_pf(trials))]
    fit = binned_fit(failed, points, len(failed) / len(trials))
    probes = np.array([[0.1, 0.1], [0.6, 0.2], [0.2, 0.6]])
    # Each of 6 parameters rests on about a sixth of the failures.
    assert fit(probes) == pytest.approx(log_pf(probes), abs=4 * np.sqrt(6 / len(failed)))


DEEP = [
    pytest.mark.slow,
    pytest.mark.xfail(strict=True, reason="short chains lag, and each cut compounds the error"),
]


@pytest.mark.parametrize(
    ("lower", "target"),
    [(1.5, 1e-3), pytest.param(0.5, 1e-5, marks=DEEP), pytest.param(2.5, 1e-5, marks=DEEP)],
)
@pytest.mark.thorough
def test_subspaces_nest_and_the_last_cut_is_at_the_target(lower, target):
    design = [rb.Continuous("x", lower, 5)]
    oracle = oracle_for(ramp(design=design, target_pf=target, reference=None))
    errors = []
    for rng in np.random.default_rng(0).spawn(12):
        part = _first_subspaces(oracle, Box.whole(oracle), rng, 3000, 0.1)[0]
        edges = [lower]
        while part.divide(rng):
            edges.append(part.points.min())
        assert len(edges) > 1
        assert np.all(np.diff(edges) > 0)
        exact = integrate.quad(stats.norm.sf, edges[-1], 5)[0] / (5 - lower)
        errors.append(np.log([part.probability / exact, special.ndtr(-part.points.min()) / target]))
    standard_error = stats.sem(errors)
    assert np.all(np.abs(np.mean(errors, axis=0)) < 4 * standard_error)
    assert np.all(standard_error < 0.15)


@pytest.mark.parametrize(
    ("shift", "binding", "confirmed"),
    [(0.05, True, True), (-0.5, True, False), (1, True, False), (1, False, True)],
)
def test_the_last_check_objects_to_unsafe_and_to_wasteful_designs(shift, binding, confirmed):
    reliability, rng = BudgetedEstimator(oracle_for(ramp()), "subset"), np.random.default_rng(0)
    verdict = reliability.confirm(np.array([BETA + shift]), rng, None, np.array([binding]))
    assert (verdict is None) == confirmed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "spec"),
    [
        ("column-buckling", "partition"),
        ("short-column", "partition"),
        ("two-bar-truss", "partition"),
        ("cantilever", "partition:zoom=2"),
    ],
)
def test_three_runs_of_five_end_in_the_working_tier(problem, spec):
    assert working_runs(problem, spec, 100_000) >= 3
