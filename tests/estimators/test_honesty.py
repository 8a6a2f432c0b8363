"""Limit states that mislead: an estimator is right within its error bar, or warns.

With `-s`, the slow test prints the figures of docs/estimators.md.
"""

import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.model.estimate import pooled

from ..toys import ramp, standard
from .known import assert_gradient, estimate, repeat
from .otbenchmark import PROBLEMS

sf = stats.norm.sf


def far_off(found, true):
    """Whether the truth is beyond 4 standard errors, read as a factor, and the reference's 1%."""
    if not found.pf[0]:
        return found.bound[0] < true
    return abs(np.log(found.pf[0] / true)) > 4 * found.cov[0] + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["line", "subset", "directional", "ce-is"])
def test_the_otbenchmark_collection(estimator):
    runs = [
        (far_off(found, true), bool(found.warnings))
        for problem, true in PROBLEMS.values()
        for found in repeat(problem, estimator, seeds=20)
    ]
    far, warned = np.transpose(runs)
    silent = np.sum(far & ~warned)
    print(f"\n{estimator}: {far.sum()} far off, {silent} of them silent; {warned.sum()} warned")
    assert silent <= 0.005 * len(runs)


@pytest.mark.parametrize(
    ("estimator", "name"),
    [("line", "RP28"), ("line", "RP55"), ("directional:samples=300", "RP55")],
)
def test_a_bent_limit_state_and_thin_stretches(estimator, name):
    problem, true = PROBLEMS[name]
    runs = repeat(problem, estimator, seeds=8 if name == "RP28" else 2)
    assert not any(far_off(found, true) or found.warnings for found in runs)


def test_one_input_with_stretches_between_all_nodes():
    edges = np.arange(-20, 20) / 2
    true = np.sum(sf(edges) - sf(edges + 0.1))
    found = estimate(lambda u: np.where(u % 0.5 < 0.1, -1.0, 1.0), 1, "directional")
    assert found.cov[0] < 0.05
    assert not far_off(found, true)


def test_a_choice_among_records():
    peaks = np.random.default_rng(7).permutation(np.linspace(0, 2, 30))
    problem = ramp(
        random={"record": stats.randint(0, 30), "scatter": rb.normal(0, 1)},
        limit_state=lambda x, z: 4.3 - peaks[z[:, 0].astype(int)] - z[:, 1],
    )
    found = pooled(repeat(problem, "directional", seeds=4))
    assert found.cov[0] < 0.1
    assert not far_off(found, sf(4.3 - peaks).mean())


def test_subset_adds_the_region_that_its_levels_missed():
    problem, true = PROBLEMS["RP110"]
    runs = repeat(problem, "subset", seeds=15)
    assert all(found.warnings and found.pf[0] > true / 10 for found in runs)  # levels: 1 / 50
    assert all(r.tails[0].probability(0.0) == pytest.approx(r.pf[0]) for r in runs)
    assert np.median([found.pf[0] for found in runs]) == pytest.approx(true, rel=0.2)


def test_probes_do_not_end_a_run_where_the_model_is_undefined():
    found = estimate(lambda u: np.where(u[:, 1] < -4.6, np.nan, 5.5 - u[:, 0]), 2, "subset")
    assert any("undefined" in text for text in found.warnings)
    assert not far_off(found, sf(5.5))


@pytest.mark.parametrize("estimator", ["line", "directional"])
def test_a_model_that_is_undefined_where_it_does_not_matter(estimator):
    def margin(u):
        return np.where(np.abs(u).max(axis=1) > 6.3, np.nan, 2.5 - u[:, 0])

    assert not far_off(estimate(margin, 4, estimator), sf(2.5))


@pytest.mark.parametrize("estimator", ["line:samples=30", "directional:samples=100"])
def test_an_estimate_from_a_few_samples_warns(estimator):
    found = rb.estimate(PROBLEMS["RP63"][0], [1.0], estimator)
    assert found.warnings[0] in repr(found)
    assert pooled([found, found]).warnings == found.warnings


def test_warnings_are_a_list_of_sentences():
    with pytest.raises(rb.InputError, match="warnings"):
        rb.Estimate(0.1, warnings="unsure")


def system(units, **changes):
    return ramp(
        random={name: rb.normal(0, 1) for name in "ab"},
        limit_state=lambda x, z: units * (x * [1.0, 0.4] + [0, 1.6] - z),
        system=True,
        **changes,
    )


@pytest.mark.parametrize(
    "estimator", ["subset", "mc:samples=2e4", "ce-is", "hybrid-pce:samples=2e4"]
)
def test_the_units_of_a_systems_modes_do_not_matter(estimator):
    plain, mixed = (
        rb.estimate(system(np.array(units)), [2.7], estimator, gradient=True)
        for units in ([1.0, 1.0], [1e6, 1e-3])
    )
    assert mixed.pf == pytest.approx(plain.pf)
    assert mixed.gradient == pytest.approx(plain.gradient, rel=1e-4)


@pytest.mark.parametrize("offered", [False, True])
def test_the_gradient_of_a_system_in_mixed_units(offered):
    units = np.array([1e6, 1e-3])
    gradients = rb.Gradients(lambda x, z, modes: (units * [1.0, 0.4])[modes, None])
    problem = system(units, gradients=gradients if offered else None)
    runs = repeat(problem, "subset", [2.7], 20, samples=2000, gradient=True)
    assert_gradient(runs, lambda x: np.log(sf(x[0]) + sf(0.4 * x[0] + 1.6)), np.array([2.7]), 0.05)


@pytest.mark.parametrize(
    "other", [lambda u: np.exp(-u) - np.exp(-7), np.ones_like], ids=["flattening", "constant"]
)
def test_a_harmless_mode_with_low_margins_hides_no_other(other):
    """With 30 inputs there are no probes, so the chains alone must keep the mode."""
    problem = standard(lambda u: np.c_[other(u[:, 0]), 3.8 - u[:, 1]], 30, system=True)
    pf = np.array([found.pf[0] for found in repeat(problem, "subset", seeds=9)])
    assert 0.3 < np.median(pf) / sf(3.8) < 3
