"""`isolated-building` and `storey-dampers`. With -s, these print the figures on their pages."""

import functools
import math
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import rbdo_bench as rb
from rbdo_bench.dynamics import Damper, Spring, Structure
from rbdo_bench.problems.nonlinear_dynamic import isolated_building, storey_dampers
from rbdo_bench.problems.references.sample_average import with_oracle

from . import opensees_buildings

SHAKING = {"isolated-building": isolated_building.SHAKING, "storey-dampers": storey_dampers.SHAKING}
CATALOGUE = "storey-dampers:catalogue=true"
both = pytest.mark.parametrize("name", SHAKING)


@functools.cache
def near_failure(name, count, samples):
    """Return the optimum, and the inputs of the samples nearest to failure in each constraint."""
    problem = rb.get_problem(name)
    x = np.array(problem.reference.design)

    def work(oracle, rng):
        u = rng.standard_normal((samples, oracle.n_random))
        nearest = np.argsort(np.abs(oracle.margins(x, u)), axis=0)
        return oracle.to_physical(x, u[nearest[: count // nearest.shape[1]].ravel()])

    return x, with_oracle(problem, work)


def first_period(masses, stiffnesses):
    drifts = np.eye(len(masses)) - np.eye(len(masses), k=-1)
    squares = linalg.eigvalsh(drifts.T @ np.diag(stiffnesses) @ drifts, np.diag(masses))
    return 2 * math.pi / math.sqrt(squares[0])


def test_the_periods_are_those_on_the_pages():
    fixed_base = first_period(isolated_building.MASSES[1:], isolated_building.STIFFNESSES)
    bare = first_period([storey_dampers.MASS] * 10, storey_dampers.STIFFNESSES)
    assert (fixed_base, bare) == pytest.approx((0.31, 1.43), abs=0.005)


@both
@pytest.mark.parametrize(
    ("count", "samples"), [(2, 500), pytest.param(20, 6000, marks=pytest.mark.slow)]
)
@pytest.mark.thorough
def test_opensees_gives_the_same_peaks_near_failure(name, count, samples):
    ops = pytest.importorskip("openseespy.opensees")
    x, z = near_failure(name, count, samples)
    twin = getattr(opensees_buildings, name.replace("-", "_"))
    ours = 1 - SHAKING[name].limit_state(x, z)
    difference = np.abs(ours / [twin(ops, x, row) for row in z] - 1).max()
    print(f"\n{name}: {ours.size} peaks differ from OpenSeesPy's by at most {difference:.2%}")
    assert np.abs(ours.max(axis=1) - 1).max() < 0.25
    assert difference < 0.01


def test_opensees_agrees_where_a_storey_has_no_damper():
    ops = pytest.importorskip("openseespy.opensees")
    x, z = np.array([3.3, 0.0] * 5), near_failure("storey-dampers", 2, 500)[1][:1]
    ours = 1 - rb.get_problem(CATALOGUE).limit_state(x, z)[0]
    assert ours == pytest.approx(opensees_buildings.storey_dampers(ops, x, z[0]), rel=0.01)


@both
def test_the_time_step_has_converged(name):
    shaking, (x, z) = SHAKING[name], near_failure(name, 64, 3000)
    used, halved, exact = (
        1 - replace(shaking, substeps=factor * shaking.substeps).limit_state(x, z)
        for factor in (1, 2, 16)
    )
    errors, finer = used / exact - 1, halved / exact - 1
    print(f"\n{name}: errors of at most {np.abs(errors).max():.2%}, {errors.mean():.3%} on average")
    print(f"half the step divides them by {errors.std() / finer.std():.1f}")
    assert np.abs(errors).max() < 0.01
    assert abs(errors.mean()) < 1e-3
    assert finer.std() < errors.std() / 3


@both
def test_the_optimum_is_inside_the_bounds(name):
    problem = rb.get_problem(name)
    for variable, value in zip(problem.design, problem.reference.design, strict=True):
        assert 0.1 < (value - variable.lower) / (variable.upper - variable.lower) < 0.9
    assert problem.reference.std_error < 0.003 * problem.reference.cost


@pytest.mark.parametrize("name", [*SHAKING, CATALOGUE])
def test_the_start_is_no_success_and_extremes_can_be_analysed(name):
    problem = rb.get_problem(name)
    assert problem.cost(np.array(problem.start)) > 1.1 * problem.reference.cost

    def work(oracle, rng):
        u = rng.standard_normal((16, oracle.n_random))
        u[:, :21] = 6 * np.sign(u[:, :21])
        return [oracle.limit_state(x, u) for x in (oracle.lower, oracle.upper)]

    assert np.isfinite(with_oracle(problem, work)).all()


def test_a_catalogue_costs_more_and_other_targets_have_no_reference():
    free, listed = (rb.get_problem(name).reference.cost for name in ("storey-dampers", CATALOGUE))
    assert free < listed < 1.1 * free
    assert all(rb.get_problem(name, target_pf=2e-3).reference is None for name in SHAKING)


def elastic(link):
    return replace(link, hardening=1.0) if hasattr(link, "hardening") else link


def linear(link):
    """Also give a damper the exponent 1, with the same force at 1 m/s."""
    return replace(link, exponent=1.0) if isinstance(link, Damper) else elastic(link)


def without_lead(link):
    if not hasattr(link, "hardening"):
        return link
    return Spring(link.first, link.second, stiffness=link.stiffness * link.hardening)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "change", "factor"),
    [
        ("isolated-building", elastic, 3),
        ("isolated-building", without_lead, 3),
        ("storey-dampers", linear, 3),
        ("storey-dampers", elastic, 1.5),  # yielding alone: the dampers stay nonlinear
    ],
)
def test_the_nonlinearity_matters(name, change, factor):
    problem, shaking = rb.get_problem(name), SHAKING[name]

    def changed(x, properties):
        built = shaking.structure(x, properties)
        return Structure(built.masses, [change(link) for link in built.links])

    limit_state = replace(shaking, structure=changed).limit_state
    other = replace(problem, limit_state=limit_state, histories=None)
    found = rb.estimate(other, problem.reference.design, problem.verifier, samples=15_000)
    print(f"\n{name}, {change.__name__}: Pf {found.pf}, cov {found.cov}")
    assert np.max(np.abs(np.log(found.pf / problem.target_pf)) - 3 * found.cov) > np.log(factor)


@pytest.mark.slow
@both
def test_every_constraint_is_active_and_a_verdict_is_cheap(name):
    problem = rb.get_problem(name)
    near_failure(name, 2, 500)  # compiles the kernels
    began = time.process_time()
    score = rb.verify(problem, problem.reference.design)
    seconds = time.process_time() - began
    print(f"\n{name}: Pf {score.pf}, cov {score.pf_cov}, {score.calls:,} calls, {seconds:.1f} s")
    assert np.all(np.abs(score.pf / problem.target_pf - 1) < 3.5 * score.pf_cov)
    assert score.calls < 3500 / problem.target_pf / 3
