"""`tuned-mass` and `pounding`. With -s, these print the figures on their pages."""

import time
from dataclasses import replace

import numpy as np
import pytest

import rbdo_bench as rb
from rbdo_bench.problems.nonlinear_dynamic import pounding, tuned_mass

from . import opensees_impacts
from .test_buildings import near_failure

SHAKING = {"tuned-mass": tuned_mass.SHAKING, "pounding": pounding.SHAKING}
LINEAR = {"tuned-mass": "tuned-mass:bumpers=false", "pounding": "pounding:contact=false"}
# The modes of the contact's force, and of the displacement.
FORCE, MOTION = {"tuned-mass": 1, "pounding": 0}, {"tuned-mass": 0, "pounding": 1}
each = pytest.mark.parametrize("name", SHAKING)


def own_peaks(margins):
    """Return each sample's peak over its limit in the mode that it nearly fails; they alternate."""
    peaks = 1 - np.asarray(margins)
    return np.array([peaks[0::2, 0], peaks[1::2, 1]])


@each
@pytest.mark.parametrize(
    ("count", "samples"), [(2, 2000), pytest.param(20, 10_000, marks=pytest.mark.slow)]
)
def test_peaks_near_failure_are_those_of_opensees(name, count, samples):
    ops = pytest.importorskip("openseespy.opensees")
    x, z = near_failure(name, count, samples)
    twin = getattr(opensees_impacts, name.replace("-", "_"))
    theirs = own_peaks([np.subtract(1, twin(ops, x, row)) for row in z])
    ours = own_peaks(rb.get_problem(name).limit_state(x, z))
    print(f"\n{name}: the modes differ by at most {np.abs(ours / theirs - 1).max(axis=1)}")
    assert theirs == pytest.approx(1, abs=0.1)
    assert ours == pytest.approx(theirs, rel=0.01)


@each
def test_the_step_resolves_the_impacts(name):
    x, z = near_failure(name, 100, 4000)
    peaks = [
        own_peaks(
            replace(SHAKING[name], substeps=factor * SHAKING[name].substeps).limit_state(x, z)
        )
        for factor in (1, 2, 16)
    ]
    errors, halved = np.abs(peaks[:2] / peaks[2] - 1)
    print(f"\n{name}: errors of {errors.mean(axis=1)} on average, {errors.max(axis=1)} at most")
    assert errors.max() < 0.01
    assert errors.mean() < 0.002
    assert np.all(halved.mean(axis=1) < errors.mean(axis=1) / 3)


@each
def test_the_contact_acts_only_where_the_gap_closes(name):
    x, z = near_failure(name, 100, 4000)
    quiet = z.copy()
    quiet[:, SHAKING[name].properties] /= 20
    problem, linear = rb.get_problem(name), rb.get_problem(LINEAR[name])
    assert np.array_equal(problem.limit_state(x, quiet), linear.limit_state(x, quiet))
    assert np.all(problem.limit_state(x, quiet)[:, FORCE[name]] == 1)
    peaks = [1 - linear.limit_state(x, rows)[:, MOTION[name]] for rows in (z, quiet)]
    assert peaks[0] == pytest.approx(20 * peaks[1])
    assert linear.reference is None


@each
def test_the_optimum_is_interior_and_the_start_too_costly(name):
    problem = rb.get_problem(name)
    lower, upper = np.array([(v.lower, v.upper) for v in problem.design]).T
    assert (problem.reference.design - lower) / (upper - lower) == pytest.approx(0.5, abs=0.42)
    assert problem.reference.std_error < 0.003 * problem.reference.cost
    assert problem.cost(np.array(problem.start)) > 1.1 * problem.reference.cost


@each
def test_every_corner_survives_a_far_stronger_earthquake(name):
    problem, z = rb.get_problem(name), near_failure(name, 2, 2000)[1].copy()
    z[:, SHAKING[name].properties] = 10
    corners = np.meshgrid(*((v.lower, v.upper) for v in problem.design))
    for x in np.reshape(corners, (problem.n_design, -1)).T:
        assert np.isfinite(problem.limit_state(x, z)).all()


@pytest.mark.slow
@each
def test_at_the_optimum_the_force_is_active_and_the_contact_matters(name):
    problem, x = rb.get_problem(name), near_failure(name, 2, 2000)[0]
    began = time.process_time()
    score = rb.verify(problem, x)
    print(
        f"\n{name}: {score.verdict} in {score.calls:,} calls, {time.process_time() - began:.1f} s"
    )
    linear = rb.estimate(LINEAR[name], x, problem.verifier, samples=50_000)
    print(f"Pf {score.pf}, cov {score.pf_cov}; without contact {linear.pf}, cov {linear.cov}")
    force, motion = FORCE[name], MOTION[name]
    assert score.pf[force] == pytest.approx(5e-3, rel=3.5 * score.pf_cov[force])
    assert score.pf[motion] > 3 * linear.pf[motion] * (1 + 2 * linear.cov[motion])


@pytest.mark.slow
def test_counting_on_another_stream_confirms_the_reference_of_pounding():
    problem = rb.get_problem("pounding")
    counted = rb.estimate(problem, problem.reference.design, "mc", samples=600_000)
    print(f"\npounding: Pf {counted.pf}, cov {counted.cov}")
    assert counted.pf[0] == pytest.approx(5e-3, rel=3.5 * counted.cov[0])
