"""Excitations against closed forms."""

import numpy as np
import pytest
from scipy import integrate, signal

import rbdo_bench as rb
from rbdo_bench.dynamics import FilteredNoise, Record, RecordSuite, VelocityPulse, jennings_envelope
from rbdo_bench.metering.meter import Meter
from rbdo_bench.metering.oracle import Oracle

S0, SOIL, HIGH = 0.02, (15.6, 0.6), (1.5, 0.9)
GRID = {"time_step": 0.01, "duration": 8.0}


def spectrum(w, high_pass):
    (wg, zg), (wf, zf) = SOIL, high_pass or (0, 0)
    soil = (wg**4 + (2 * zg * wg * w) ** 2) / ((wg**2 - w**2) ** 2 + (2 * zg * wg * w) ** 2)
    return S0 * soil * w**4 / ((wf**2 - w**2) ** 2 + (2 * zf * wf * w) ** 2)


def variances(noise):
    """The motion is linear in standard normals, so no sampling is needed."""
    return (noise.accelerations(np.eye(noise.steps)) ** 2).sum(axis=0)


@pytest.mark.parametrize("high_pass", [None, HIGH])
def test_the_spectrum_is_that_of_kanai_tajimi_or_clough_penzien(high_pass):
    noise = FilteredNoise(S0, SOIL, high_pass, time_step=0.002, duration=20)
    response = noise.accelerations(np.eye(1, noise.steps))[0]
    w = np.array([0.3, 1, 3, 10, 15, 30, 60])
    density = np.abs(signal.freqz(response, worN=w * 0.002)[1]) ** 2 * 0.002 / (2 * np.pi)
    assert density == pytest.approx(spectrum(w, high_pass), rel=2e-3)  # (w dt)^2 / 12 at most


def test_the_stationary_variances():
    wg, zg = SOIL
    kanai_tajimi = np.pi * S0 * wg * (1 + 4 * zg**2) / (2 * zg)
    clough_penzien = 2 * integrate.quad(spectrum, 0, np.inf, args=(HIGH,))[0]
    for high_pass, variance in ((None, kanai_tajimi), (HIGH, clough_penzien)):
        noise = FilteredNoise(S0, SOIL, high_pass, time_step=0.005, duration=5)
        assert variances(noise)[-1] == pytest.approx(variance, rel=2e-3)


def test_the_variance_follows_the_envelope():
    envelope = jennings_envelope(rise=2, strong=3, decay=0.5)
    assert envelope(np.array([0, 1, 2, 5, 7])) == pytest.approx([0, 0.25, 1, 1, np.exp(-1)])
    found = variances(FilteredNoise(S0, SOIL, envelope=envelope, scale=2, **GRID))
    (wg, zg), lag = SOIL, np.linspace(0, 1, 2001)
    response = signal.impulse(([2 * zg * wg, wg**2], [1, 2 * zg * wg, wg**2]), T=lag)[1]
    for t in (1.5, 4, 7):
        # The envelope is read at the start of each step, half a step early on average.
        squares = (2 * response * envelope(t - lag - 0.005)) ** 2
        exact = 2 * np.pi * S0 * integrate.simpson(squares, x=lag)
        assert found[round(t / 0.01) - 1] == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize(("period", "centre"), [(1.3, 3.0), (3.0, 3.75)])
def test_the_pulse_integrates_to_its_velocity_and_is_never_cut_off_at_the_start(period, centre):
    laws = rb.lognormal(0.5, 0.1), rb.lognormal(2, 0.5)
    pulse = VelocityPulse(*laws, 3.0, cycles=2.5, phase=0.7, time_step=0.001, duration=8)
    ground = np.r_[0, pulse.accelerations([[0.8, period]])[0]]
    s = 2 * np.pi * (np.arange(8001) * 0.001 - centre) / period
    exact = 0.4 * (1 + np.cos(s / 2.5)) * np.cos(s + 0.7) * (np.abs(s) <= 2.5 * np.pi)
    assert integrate.cumulative_trapezoid(ground, dx=0.001) == pytest.approx(exact[1:], abs=1e-5)
    assert np.isnan(pulse.accelerations([[0.8, -1.0]])).all()


def test_a_sum_takes_the_inputs_of_both_whatever_the_batch():
    pulse = VelocityPulse(0.5, rb.lognormal(1, 0.2), 2, time_step=0.01, duration=4)
    noise = FilteredNoise(S0, SOIL, HIGH, scale=rb.lognormal(1, 0.3), **GRID)
    both = pulse + noise
    assert list(both.random)[:4] == ["pulse_period", "w_scale", "w0", "w1"]
    z = np.random.default_rng(0).uniform(0.5, 1.5, (700, 803))
    expected = z[:, 2:3] * FilteredNoise(S0, SOIL, HIGH, **GRID).accelerations(z[:, 3:])
    expected[:, :400] += pulse.accelerations(z[:, 1:2])
    found = both.accelerations(z[:, 1:])
    assert np.allclose(found, expected, rtol=0, atol=1e-12)
    assert np.array_equal(both.accelerations(z[5:6, 1:]), found[5:6])
    sizes = []
    gained = both.in_batches(lambda gain, ground: sizes.append(len(gain)) or gain * ground, z)
    assert np.array_equal(gained, z[:, :1] * found)
    assert len(sizes) == 2


def test_a_suite_puts_records_on_one_time_step():
    records = [Record([2, 4, -2], 0.02), Record([1, -1], 0.01)]
    suite = RecordSuite(records, rb.lognormal(1, 0.3), factors=[1 / records[0].peak, 1])
    assert (list(suite.random), suite.time_step) == (["record_scale", "record"], 0.01)
    found = suite.accelerations([[4, 0], [3, 1]])
    assert found == pytest.approx(np.array([[1, 2, 3, 4, 1, -2], [3, -3, 0, 0, 0, 0]]))


@pytest.mark.parametrize("step", [0.02, 0.0173])
def test_a_coarser_step_does_not_alias(step):
    t = np.arange(1, 2001) * 0.005
    record = Record(np.sin(2 * np.pi * t) + np.sin(2 * np.pi * 48 * t), 0.005)
    found = RecordSuite([record], time_step=step).accelerations([[0]])[0]
    slow = np.sin(2 * np.pi * np.arange(1, len(found) + 1) * step)
    assert found[20:-20] == pytest.approx(slow[20:-20], abs=0.01)


def test_a_suite_as_the_inputs_of_a_problem():
    records = [Record([0, 1], 0.01), Record([-3, 0, 0], 0.01)]
    suite = RecordSuite(records, rb.normal(1, 0.1), weights=[4, 1])

    def margin(x, z):
        return suite.in_batches(lambda _, ground: x[0] - np.abs(ground).max(axis=1), z)

    problem = rb.Problem("peak", [rb.Continuous("limit", 1, 5)], suite.random, sum, margin, 0.01)
    u = np.random.default_rng(0).standard_normal((20_000, 2))
    failed = Oracle(problem, Meter(len(u))).margins([3.0], u) <= 0
    assert failed.mean() == pytest.approx(0.2 * 0.5, abs=4 * np.sqrt(0.09 / len(u)))


NOISE, RECORD = FilteredNoise(S0, SOIL, **GRID), Record([0, 1], 0.01)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: NOISE.accelerations(np.zeros((1, 801))), "its own 800 random inputs"),
        (lambda: NOISE + NOISE, "both excitations have the input 'w0'"),
        (lambda: NOISE + RecordSuite([RECORD], time_step=0.005), "same time_step"),
        (lambda: FilteredNoise(S0, 15.6, **GRID), "frequency, damping"),
        (lambda: FilteredNoise(-1, SOIL, **GRID), "intensity must be positive"),
        (lambda: FilteredNoise(S0, SOIL, time_step=10, duration=8), "0.8 steps"),
        (lambda: FilteredNoise(S0, SOIL, envelope=lambda t: t[1:], **GRID), "for each time"),
        (lambda: VelocityPulse(1, 0, 2, **GRID), "period must be positive"),
        (lambda: VelocityPulse(1, 1, 20, **GRID), "peak_time"),
        (lambda: RecordSuite([]), "one or more"),
        (lambda: RecordSuite([RECORD], weights=[1, 2]), "each of the 1 records"),
        (lambda: RecordSuite([RECORD]).accelerations([[0.5]]), "whole number"),
        (lambda: Record([0, np.nan], 0.01), "finite"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(rb.InputError, match=message):
        mistake()
