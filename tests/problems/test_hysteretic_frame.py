import time

import numpy as np
import pytest
from scipy import integrate, linalg

import rbdo_bench as rb
from benchmarks.peers.opensees import ground_acceleration, opensees_frame
from rbdo_bench.dynamics import BoucWen, Spring, Structure
from rbdo_bench.problems.dynamics.bouc_wen import HystereticFrame
from rbdo_bench.problems.dynamics.two_storey import ground_motion

FRAME = rb.get_problem("hysteretic-frame")
GROUND = ground_motion()
X = np.array([0.8, 0.7])
DRIFTS = np.array([[1.0, 0.0], [-1.0, 1.0]])


def noise(samples, scale=1.0, steps=1501):
    return scale * np.random.default_rng(0).standard_normal((samples, steps))


def peaks_by_solve_ivp(x, z, envelope):
    """Filters and floors in physical coordinates, with modal damping and an adaptive step."""
    k = 18e6 / 30e3 * x
    damping = 2 * 0.04 * linalg.sqrtm(DRIFTS.T @ np.diag(k) @ DRIFTS).real

    def rates(_, y, white):
        soil, high, u, v, hysteretic = y.reshape(5, 2)
        soil_force = 15.6**2 * soil[0] + 2 * 0.6 * 15.6 * soil[1]
        ground = soil_force - high[0] - 2 * 0.9 * high[1]
        force, rate = k * (0.1 * DRIFTS @ u + 0.9 * hysteretic), DRIFTS @ v
        flow = rate - (abs(rate * hysteretic) + rate * hysteretic) * hysteretic / (2 * 0.001**2)
        floors = -ground - damping @ v - DRIFTS.T @ force
        return np.concatenate([[soil[1], white - soil_force, high[1], ground], v, floors, flow])

    y, peaks = np.zeros(10), np.zeros(3)
    for white in (envelope * z)[:-1]:
        y = integrate.solve_ivp(rates, (0, 0.01), y, args=(white,), rtol=1e-7, atol=1e-10).y[:, -1]
        peaks = np.maximum(peaks, abs(np.append(DRIFTS @ y[4:6], y[5])))
    return peaks


@pytest.mark.parametrize("x", [X, np.array([1.5, 0.5])])
def test_the_kernel_agrees_with_solve_ivp(x):
    ground, z = ground_motion(10), noise(1, 3.0, 1001)
    expected = peaks_by_solve_ivp(x, z[0], ground.envelope)
    assert expected[:2].max() > 3 * 0.001
    assert HystereticFrame(ground, substeps=16).peaks(x, z)[0] == pytest.approx(expected, rel=2e-5)
    margin = rb.get_problem("hysteretic-frame", duration=10).limit_state(x, z)
    assert margin[0] == pytest.approx(1 - expected[2] / 0.006, abs=1e-3)


@pytest.mark.parametrize("x", [(1.3, 1.0), (0.5, 0.5), (1.5, 1.5)])
def test_without_hysteresis_it_is_the_linear_frame(x):
    x, z = np.array(x), noise(100)
    elastic = rb.get_problem("hysteretic-frame:hysteresis=false").limit_state(x, z)
    assert elastic == pytest.approx(rb.get_problem("two-dof-frame").limit_state(x, z), abs=2e-5)


def test_the_time_step_error_is_small_and_of_second_order():
    z = noise(2000, 1.7)
    fine = HystereticFrame(GROUND, substeps=32).margin(X, z)
    near = abs(fine) < 0.15
    errors = [
        HystereticFrame(GROUND, substeps=n).margin(X, z[near]) - fine[near] for n in (1, 2, 4)
    ]
    scatter = np.std(errors, axis=1)
    print("scatter", scatter, "mean", np.mean(errors, axis=1))
    assert scatter[:-1] / scatter[1:] == pytest.approx(4, rel=0.25)
    # A shift of 1e-4 in the margin would move Pf by about 0.1%.
    assert np.sqrt(np.mean((FRAME.limit_state(X, z[near]) - fine[near]) ** 2)) < 1e-4


def test_a_batch_equals_its_rows():
    z = noise(83, 2.0)
    rows = [FRAME.limit_state(X, row[None])[0] for row in z]
    assert FRAME.limit_state(X, z).tolist() == rows


def test_its_histories_give_its_margins_and_those_of_the_general_mechanics():
    z, offered, k = noise(40, 1.7), FRAME.histories, 18e6 * X
    states, ground = offered.states(X, z), offered.excitation(z)[..., 0]
    assert offered.margins(X, states)[:, 0].tolist() == FRAME.limit_state(X, z).tolist()
    assert ground[0] == pytest.approx(ground_acceleration(z[0], 1)[1:], abs=1e-8)
    w = np.sqrt(np.linalg.eigvalsh(DRIFTS.T @ np.diag(k / 30e3) @ DRIFTS))
    c = 0.08 / w.sum()
    links = [
        BoucWen(i - 1, i, stiffness=k[i], strength=k[i] / 1000, hardening=0.1, damping=c * k[i])
        for i in (0, 1)
    ] + [Spring(-1, i, damping=c * w.prod() * 30e3) for i in (0, 1)]
    general = Structure([30e3, 30e3], links).states(ground, 0.01)[:, :, [0, 1, 2, 3, 6, 7]]
    assert np.all(abs(general - states).max(axis=1) < 0.02 * abs(states).max(axis=1))
    shift = 1 - abs(general[:, :, 1]).max(axis=1) / 0.006 - FRAME.limit_state(X, z)
    print("the general mechanics shift the margin by", shift.mean())


def test_violent_shaking_fails_and_bad_noise_shows():
    assert np.all(FRAME.limit_state(X, noise(8, 1e3)) < 0)
    z = noise(2)
    z[0, 700] = np.nan
    assert np.isnan(FRAME.limit_state(X, z)).tolist() == [True, False]
    with pytest.raises(rb.InputError, match="needs 1501 noise values"):
        FRAME.limit_state(X, z[:, :-1])


def test_the_optimum_is_inside_the_bounds_and_far_from_linear():
    x = np.array(FRAME.reference.design)
    assert np.all((x > 0.6) & (x < 1.4))
    assert set(FRAME.capabilities) == {"histories"}
    ductility = HystereticFrame(GROUND).peaks(x, noise(500))[:, :2] / 0.001
    assert np.all(np.median(ductility, axis=0) > 1)
    linear = rb.estimate("two-dof-frame", x, "mc", seed=0, samples=2000)
    print("the linear frame", linear)
    assert linear.pf[0] > 50 * FRAME.target_pf


def test_the_verifiers_estimator_finds_the_linear_frames_known_pf():
    elastic = rb.get_problem("hysteretic-frame:hysteresis=false")
    found = rb.estimate(elastic, [1.3, 1.0], elastic.verifier, seed=0, samples=16_000)
    assert found.cov[0] < 0.06
    assert found.pf[0] == pytest.approx(9.78e-4, rel=3.5 * found.cov[0])


def test_the_constraint_is_active_at_the_reference():
    found = rb.estimate(FRAME, FRAME.reference.design, FRAME.verifier, seed=0, samples=16_000)
    assert found.cov[0] < 0.06
    assert found.pf[0] == pytest.approx(1e-3, rel=3.5 * found.cov[0])


@pytest.mark.parametrize("setting", ["target_pf=1e-4", "duration=20", "hysteresis=false"])
def test_other_settings_do_not_inherit_the_reference(setting):
    assert rb.get_problem(f"hysteretic-frame:{setting}").reference is None


@pytest.mark.slow
def test_the_reference_verifies():
    score = rb.verify(FRAME, FRAME.reference.design)
    assert score.success
    assert score.cost == pytest.approx(FRAME.reference.cost)


@pytest.mark.slow
def test_the_ductility_of_failing_histories():
    frame, rng = HystereticFrame(GROUND), np.random.default_rng(1)
    x = np.array(FRAME.reference.design)
    mm = 1000 * np.vstack([frame.peaks(x, rng.standard_normal((2000, 1501))) for _ in range(50)])
    failing = np.median(mm[mm[:, 2] > 6, :2], axis=0)
    print("median ductility", np.median(mm[:, :2], axis=0), "when failing", failing)
    assert failing[0] > 4


@pytest.mark.slow
def test_the_references_pf_by_plain_monte_carlo():
    found = rb.estimate(FRAME, FRAME.reference.design, "mc", seed=0, samples=2_000_000)
    print(found)
    assert found.pf[0] == pytest.approx(1e-3, rel=3 * np.hypot(found.cov[0], 0.006))


@pytest.mark.slow
def test_opensees_converges_to_the_kernel():
    ops = pytest.importorskip("openseespy.opensees")
    z, errors = noise(5, 1.7), []
    ours = 1 - FRAME.limit_state(X, z)
    for refinement in (1, 10, 100):
        theirs, seconds, dt = np.zeros(len(z)), 0.0, 0.01 / refinement
        for i, row in enumerate(z):
            opensees_frame(ops, X, ground_acceleration(row, refinement), dt)
            began = time.process_time()
            for _ in range(1500):
                assert ops.analyze(refinement, dt) == 0
                theirs[i] = max(theirs[i], abs(ops.nodeDisp(2, 1)) / 6)
            seconds += (time.process_time() - began) / len(z)
        errors.append(abs(theirs / ours - 1).max())
        print(f"step {dt:g} s: peaks differ by {errors[-1]:.1e}, {seconds:.4f} s a history")
    batch, began = noise(5000), time.process_time()
    FRAME.limit_state(X, batch)
    print(f"the kernel: {(time.process_time() - began) / len(batch):.1e} s a history")
    # Its material is integrated to first order.
    assert errors[2] < errors[1] / 4 < errors[0] / 16
    assert errors[2] < 1e-3
