import numpy as np
import pytest
from scipy import linalg, signal

import rbdo_bench as rb
from rbdo_bench.problems.references.braced import estimate, unsafe_mode

UNCERTAIN, NOMINAL = rb.get_problem("braced-frame"), rb.get_problem("braced-frame-nominal")
BOTH = pytest.mark.parametrize("problem", [NOMINAL, UNCERTAIN], ids=lambda p: p.name)
PAPER_NOMINAL = np.array([2365.0, 2216, 2216, 1866, 2615, 2465, 2415, 2066])
PAPER_UNCERTAIN = np.array([2565.0, 2365, 2365, 2016, 2814, 2615, 2615, 2216])
ALL_MODES = np.arange(8)


def samples(problem, count):
    z = np.random.default_rng(0).standard_normal((count, problem.n_random))
    if problem is UNCERTAIN:
        z[:, 0] = 2.1e11 * (1 + 0.1 * z[:, 0])
        z[:, 1:13] = 0.03 * np.exp(0.3 * z[:, 1:13])
    return z


def force_ratios(x, modulus, dampings, noise):
    """Brace forces over Euler loads: assembled member by member, stepped by scipy.signal."""
    mass, stiffness = np.diag([3.15e5, 3.15e5, 5.68e7] * 4), np.zeros((12, 12))
    ratios = np.zeros((3, 4, 28))
    for floor, inertia in enumerate([6820, 6820, 5170, 4020]):
        relative = np.eye(3, 12, 3 * floor) - (np.eye(3, 12, 3 * floor - 3) if floor else 0)
        k = 12 * modulus * inertia * 0.0254**4 / 3.2**3
        columns = np.diag([12 * k, 25 * k, 61.25 * 12 * k + 131.25 * 25 * k])
        stiffness += relative.T @ columns @ relative
        axes = [((0, 1, -7.5), 7, 2, 0), ((0, 1, 7.5), 7, 2, 0), ((1, 0, -10.5), 5, 6, 4)]
        for axis, (line, bay, braces, first) in enumerate(axes):
            area, length, drift = x[first + floor] * 1e-6, np.hypot(bay, 3.2), line @ relative
            stiffness += braces * modulus * area * bay**2 / length**3 * np.outer(drift, drift)
            outer = area / (0.005 * np.pi) + 0.005
            euler = np.pi**3 * modulus * (outer**4 - (outer - 0.01) ** 4) / 64 / length**2
            ratios[axis, floor, 4:16] = modulus * area * bay * drift / length**2 / euler
    squares, shapes = linalg.eigh(stiffness, mass)
    a = np.zeros((28, 28))
    a[0, 1] = a[2, 3] = 1
    a[1, :2] = -(15.6**2), -2 * 0.8 * 15.6
    a[3, :4] = 15.6**2, 2 * 0.8 * 15.6, -(0.6**2), -2 * 0.995 * 0.6
    a[4:16, 16:] = np.eye(12)
    a[16:, :4] = -np.outer([1, 1, 0] * 4, a[3, :4]) / np.sqrt(2)
    a[16:, 4:16] = -linalg.solve(mass, stiffness)
    a[16:, 16:] = -shapes @ np.diag(2 * dampings * np.sqrt(squares)) @ shapes.T @ mass
    t = np.arange(1001) * 0.01
    white = np.sqrt(0.31 / 0.01) * (np.exp(-0.2 * t) - np.exp(-0.4 * t)) / 0.25 * noise
    system = a, np.eye(28)[:, [1]], ratios.reshape(12, 28), np.zeros((12, 1))
    return signal.lsim(system, white, t, interp=False)[1].T


@BOTH
def test_the_dynamics_agree_with_scipy_signal(problem):
    x, z = np.array([1517.0, 3063, 2216, 1866, 2615, 1717, 2914, 2066]), samples(problem, 11)
    histories, margins = problem.linear.responses(x, z), problem.limit_state(x, z)
    for row in (0, 5, 10):
        parameters, noise = np.split(z[row], [problem.linear.parameters])
        modulus, *dampings = parameters if len(parameters) else [2.1e11] + [0.03] * 12
        expected = force_ratios(x, modulus, np.array(dampings), noise)
        assert np.abs(histories[row] - expected).max() < 1e-8
        peaks = np.abs(expected).max(axis=1).reshape(3, 4)
        assert 1 - margins[row] == pytest.approx([*peaks[:2].max(axis=0), *peaks[2]], abs=1e-8)
        impulse = problem.linear.impulse_responses(x, parameters)
        convolved = signal.fftconvolve(impulse.kernels, [impulse.envelope * noise], axes=1)
        assert np.abs(convolved[:, :1001] - expected).max() < 1e-8
        assert impulse.modes.tolist() == [0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7]


@BOTH
def test_a_batch_equals_its_rows_bit_for_bit(problem):
    z = samples(problem, 19)
    for function in (problem.limit_state, problem.linear.responses):
        rows = [function(PAPER_NOMINAL, row[None])[0] for row in z]
        assert np.array_equal(function(PAPER_NOMINAL, z), rows)


@pytest.mark.parametrize("step", [1, 500, 1000])
def test_a_nan_spoils_its_own_sample_only(step):
    z = samples(NOMINAL, 9)
    z[3, step] = np.nan
    spoilt = np.isnan(NOMINAL.limit_state(PAPER_NOMINAL, z))
    assert spoilt[3].all()
    assert spoilt.sum() == 8


def test_far_tails_of_the_parameters_give_finite_margins():
    z = samples(UNCERTAIN, 2)
    z[0, 0], z[1, 1:13] = -1e10, 2.0
    assert np.isfinite(UNCERTAIN.limit_state(PAPER_NOMINAL, z)).all()


def test_sizes_catalogue_and_the_papers_weights():
    assert (NOMINAL.n_design, NOMINAL.n_random, UNCERTAIN.n_random) == (8, 1001, 1014)
    table = (
        "1517 1567 1617 1667 1717 1767 1817 1866 1916 1966 2016 2066 2116 2166 2216 2265 "
        "2315 2365 2415 2465 2515 2565 2615 2664 2714 2764 2814 2864 2914 2964 3014 3063"
    )
    assert {v.values for v in UNCERTAIN.design} == {tuple(map(float, table.split()))}
    designs = np.array([UNCERTAIN.start, PAPER_UNCERTAIN, PAPER_NOMINAL])
    assert [round(UNCERTAIN.cost(x), 1) for x in designs] == [5491.3, 4838.6, 4505.8]


@pytest.mark.parametrize("draws", [150, pytest.param(900, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("problem", "x", "per_mille"),
    [
        (NOMINAL, PAPER_NOMINAL, [0.96, 0.83, 0.68, 0.79, 1.40, 1.08, 1.03, 0.43]),
        (UNCERTAIN, PAPER_NOMINAL, [7.0, 6.3, 5.7, 6.5, 7.0, 5.8, 5.7, 3.6]),
        (UNCERTAIN, PAPER_UNCERTAIN, [0.78, 1.15, 1.02, 0.83, 0.74, 0.97, 0.46, 0.35]),
    ],
)
def test_check_values(problem, x, per_mille, draws):
    """The values come from another implementation, with standard errors of 1 to 3%."""
    found = estimate(problem, x, ALL_MODES, draws, seed=1)
    error = np.hypot(found.cov, 0.01 if problem is NOMINAL else 0.02)
    assert np.all(np.abs(np.log(1000 * found.pf / per_mille)) < 3.5 * error)


@pytest.mark.parametrize(
    ("draws", "count"), [(200, 20_000), pytest.param(900, 100_000, marks=pytest.mark.slow)]
)
def test_shifted_parameters_agree_with_counting(draws, count):
    x = [2166, 2066, 2066, 1717, 2415, 2265, 2216, 1866]
    shifted = estimate(UNCERTAIN, x, ALL_MODES, draws, seed=2)
    counted = rb.estimate(UNCERTAIN, x, "mc", seed=2, samples=count)
    assert np.all(
        np.abs(np.log(shifted.pf / counted.pf)) < 3.5 * np.hypot(shifted.cov, counted.cov)
    )


@pytest.mark.parametrize("problem", [NOMINAL, pytest.param(UNCERTAIN, marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_the_reference_is_a_success_at_its_cost(problem):
    score = rb.verify(problem, problem.reference.design)
    assert score.verdict == "success"
    assert score.cost == pytest.approx(problem.reference.cost, rel=1e-12)


def test_the_search_tells_safe_from_unsafe():
    assert unsafe_mode(NOMINAL, PAPER_UNCERTAIN, ALL_MODES[:2]) is None
    assert unsafe_mode(NOMINAL, PAPER_NOMINAL, ALL_MODES[3:]) == 4


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(("area", "verdict"), [(1517, "unsafe"), (3063, "too costly")])
def test_the_verifier_at_the_ends_of_the_catalogue(problem, area, verdict):
    assert rb.verify(problem, [area] * 8).verdict == verdict


@BOTH
def test_other_settings_do_not_inherit_the_reference(problem):
    assert rb.get_problem(problem.name, target_pf=1e-4).reference is None
    longer = rb.get_problem(problem.name, duration=20)
    assert (longer.reference, longer.n_random) == (None, problem.n_random + 1000)
