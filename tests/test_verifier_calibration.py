"""How often the verifier is wrong or undecided, just outside the band of 5% around each limit."""

import itertools

import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb

from .hard_limit_states import HARD
from .toys import ramp

LIMITS = (1.1, 1.5, 2.0)


def verdicts(hard, target, seeds):
    """Yield whether each design is safe in its tier, the verdict, and Pf's standard score."""
    problem = hard.problem(target)
    for tier, side in itertools.product(range(3), (0.949, 1.051)):
        pf = side * LIMITS[tier] * target
        for seed in itertools.islice(seeds[0], seeds[1]):
            score = rb.verify(problem, hard.design(pf), seed=seed)
            yield side < 1, score.safe[tier], (score.pf[0] / pf - 1) / score.pf_cov[0]


def assert_calibrated(cases):
    passed = [bool(verdict) for safe, verdict, _ in cases if not safe]
    failed = [verdict is False for safe, verdict, _ in cases if safe]
    decided = [verdict is not None for _, verdict, _ in cases]
    scores = np.array([score for *_, score in cases])
    print(
        f"{len(cases)} cases: {sum(passed)} wrongly passed, {sum(failed)} wrongly failed, ", end=""
    )
    print(f"{sum(decided)} decided; standard scores {scores.mean():.2f} +- {scores.std():.2f}")
    assert np.mean(passed) <= 0.01
    assert np.mean(decided) >= 0.95
    assert np.mean(scores**2) < stats.chi2.isf(1e-4, len(cases)) / len(cases)


def test_counting_is_calibrated():
    assert_calibrated(list(verdicts(HARD["cliff"], 4e-3, (itertools.count(), 5))))


@pytest.mark.slow
@pytest.mark.parametrize(("target", "repeats"), [(1e-3, 1), (1e-6, 3)])
def test_the_verifier_is_calibrated_on_hard_limit_states(target, repeats):
    seeds = (itertools.count(), repeats)
    assert_calibrated([case for hard in HARD.values() for case in verdicts(hard, target, seeds)])


@pytest.mark.parametrize("name", ["cliff", "steep branch", "units", "island", "corner"])
def test_a_rare_unsafe_design_does_not_pass(name):
    hard = HARD[name]
    score = rb.verify(hard.problem(1e-6), hard.design(1.3e-6), max_calls=500_000)
    assert score.verdict == "unsafe"
    assert score.pf[0] == pytest.approx(1.3e-6, rel=4 * score.pf_cov[0])


@pytest.mark.parametrize("ratio", [0.75, 0.9, 1.0, 1.3])
def test_stopping_does_not_bias_pf(ratio):
    problem, x = ramp(target_pf=0.05, reference=None), [stats.norm.isf(0.05 * ratio)]
    found = np.array([rb.verify(problem, x, seed=seed).pf_ratio for seed in range(80)])
    assert found.mean() == pytest.approx(ratio, abs=3.5 * stats.sem(found))
