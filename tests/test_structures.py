import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize

import rbdo_bench as rb
from rbdo_bench.dynamics import GROUND, Bilinear, BoucWen, Contact, Damper, Spring, Structure

STEP = 0.02
TIMES = STEP * np.arange(151)
QUAKE = 3 * np.sin(7 * TIMES[1:]) + 2 * np.sin(17 * TIMES[1:])
MASSES = [2.0, 1.0]
FRAME = [Spring(GROUND, 0, stiffness=300.0, damping=0.5), Spring(0, 1, stiffness=60.0)]


def noise(samples, steps=100):
    return 5 * np.random.default_rng(0).standard_normal((samples, steps))


def everything(factor=1.0):
    links = [
        BoucWen(GROUND, 0, stiffness=400 * factor, strength=2 * factor, hardening=0.1, damping=1),
        Bilinear(0, 1, stiffness=200, strength=factor, hardening=0.05 * factor),
        Damper(0, 1, size=factor, exponent=0.4 * factor, brace=500 * factor),
        Spring(2, GROUND, stiffness=50 * factor, damping=0.2 * factor),
        Contact(1, 2, stiffness=1e4 * factor, gap=0.01 * factor, damping=factor, hertz=True),
    ]
    return Structure([2 * factor, 1, 1], links)


def solved(law):
    """FRAME and one more link, whose force and rate of memory are `law(d, d', memory)`."""

    def forces(u0, u1, v0, v1, memory):
        extra, flow = law(u1 - u0, v1 - v0, memory)
        upper = 60 * (u1 - u0) + extra
        return (upper - 300 * u0 - 0.5 * v0) / 2, -upper, flow, extra

    def rates(t, y):
        (a0, a1, flow, _), ground = forces(*y), np.interp(t, TIMES, np.r_[0, QUAKE])
        return y[2], y[3], a0 - ground, a1 - ground, flow

    y = integrate.solve_ivp(rates, (0, 3), np.zeros(5), t_eval=TIMES, rtol=1e-9, atol=1e-11).y.T
    return np.hstack([y[:, :4], np.array([forces(*row) for row in y])[:, [0, 1, 3]]])


def power(value, exponent):
    return np.sign(value) * abs(value) ** exponent


def hertz(depth, rate):
    return 2e4 * max(depth, 0) ** 1.5 * max(1 + 0.5 * rate, 0)


LAWS = {
    "dashpot": (Spring(0, 1, damping=3), lambda d, v, _: (3 * v, 0)),
    "Bouc-Wen": (
        BoucWen(0, 1, stiffness=200, strength=2, hardening=0.1, damping=0.3),
        lambda d, v, z: (20 * d + 180 * z + 0.3 * v, v - (abs(v * z) * z + v * z * z) / 2e-4),
    ),
    "bilinear": (
        Bilinear(0, 1, stiffness=200, strength=2, hardening=0.1),
        lambda d, v, z: (20 * d + 180 * z, 0 if abs(z) >= 0.01 and v * z > 0 else v),
    ),
    "braced damper": (
        Damper(0, 1, size=3, exponent=0.4, brace=300),
        lambda d, v, force: (force, 300 * (v - power(force / 3, 2.5))),
    ),
    "rigid damper": (Damper(0, 1, size=2, exponent=0.6), lambda d, v, _: (2 * power(v, 0.6), 0)),
    "stop": (Contact(0, 1, stiffness=900, gap=0.03), lambda d, v, _: (900 * min(d + 0.03, 0), 0)),
    "bumpers": (
        Contact(0, 1, stiffness=2e4, gap=0.03, damping=0.5, hertz=True, two_sided=True),
        lambda d, v, _: (hertz(d - 0.03, v) - hertz(-d - 0.03, -v), 0),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_each_link_converges_to_solve_ivp(name):
    link, law = LAWS[name]
    expected = solved(law)
    # A contact's force is reported over a step, not at its end.
    channels = [0, 1, 2, 3, 4, 5, 8][: 6 if isinstance(link, Contact) else 7]
    coarse, fine = (
        abs(states[0][:, channels] - expected[:, : len(channels)]).max(axis=0)
        / abs(expected).max(axis=0)[: len(channels)]
        for states in (
            Structure(MASSES, [*FRAME, link]).states(QUAKE, STEP, substeps=n) for n in (8, 64)
        )
    )
    assert abs(expected[:, 6]).max() > 1
    assert fine.max() < 2e-3
    assert fine[:2].max() < coarse[:2].max() / 25  # 64 at second order, 8 at first


def test_a_damped_oscillator_under_a_ramp():
    w, ratio = 9.0, 0.05
    root = w * complex(-ratio, np.sqrt(1 - ratio**2))
    exact = -((np.exp(root * TIMES) - 1 - root * TIMES) / root**2).imag / root.imag
    oscillator = Structure([5], [Spring(GROUND, 0, stiffness=5 * w**2, damping=10 * ratio * w)])
    found = oscillator.states(TIMES[1:], STEP, substeps=16)[0, :, 0]
    assert found == pytest.approx(exact, abs=2e-7)


@pytest.mark.parametrize("exponent", [1.0, 1.5])
def test_an_impact_between_two_steps_has_the_force_that_its_energy_gives(exponent):
    kick, stiffness = np.r_[50.0, np.zeros(14)], 1e6  # leaves the mass moving at 1 m/s
    wall = Contact(GROUND, 0, stiffness=stiffness, gap=0.19, hertz=exponent > 1)
    depth = ((exponent + 1) / 2 / stiffness) ** (1 / (exponent + 1))
    peaks = Structure([1], [wall]).peaks(kick, STEP, substeps=400)
    assert peaks.force[0, 0] == pytest.approx(stiffness * depth**exponent, rel=1e-3)


@pytest.mark.parametrize("exponent", [0.1, 0.25, 0.4, 1.0])
def test_a_dampers_first_step_is_solved_at_every_size(exponent):
    sizes, h = np.logspace(-9, 4, 200), 0.01
    states = Structure([1], [Damper(GROUND, 0, size=sizes, exponent=exponent, brace=900)]).states(
        [-100.0, 0.0], h, substeps=1
    )
    stretch = states[0, 2, 0]

    def excess(log_force, size):
        force = np.exp(log_force)
        return force / 900 + 2 * h / 3 * (force / size) ** (1 / exponent) - stretch

    exact = np.exp([optimize.brentq(excess, -40, 5, args=(size,)) for size in sizes])
    assert states[:, 2, 3] == pytest.approx(exact, rel=1e-4 if exponent > 0.3 else 2e-3)


@pytest.mark.parametrize("brace", [300, np.inf])
def test_a_damper_of_any_size_lies_between_none_and_its_brace(brace):
    sizes = np.array([0, 1e-12, 1e-4, 1e12])
    damper = Damper(0, 1, size=sizes, exponent=0.4, brace=brace)
    found = Structure(MASSES, [*FRAME, damper]).peaks(QUAKE, STEP, substeps=16)
    bare = Structure(MASSES, FRAME).peaks(QUAKE, STEP, substeps=16)
    locked = Structure(MASSES, [*FRAME, Spring(0, 1, stiffness=min(brace, 1e7))])
    assert found.force[0, 2] == 0
    assert found.acceleration[:3] == pytest.approx(bare.acceleration.repeat(3, axis=0), rel=1e-3)
    expected = locked.peaks(QUAKE, STEP, substeps=100).acceleration[0]
    assert found.acceleration[3] == pytest.approx(expected, rel=2e-3)


def test_states_start_from_rest_and_give_the_very_same_peaks():
    structure, ground = everything(np.linspace(0.8, 1.2, 19)), noise(19)
    states = structure.states(ground, STEP)
    assert states.shape == (19, 101, 14)
    assert not states[:, 0].any()
    again = everything().peaks_of(states)
    for name, peaks in vars(structure.peaks(ground, STEP)).items():
        assert peaks[:, -1].max() > 0
        assert peaks.tolist() == getattr(again, name).tolist()


def test_a_row_does_not_depend_on_its_batch():
    factors, ground = np.linspace(0.8, 1.2, 37), noise(37)
    batch = everything(factors).states(ground, STEP)
    for i in (0, 15, 16, 36):
        assert np.array_equal(everything(factors[i]).states(ground[i], STEP)[0], batch[i])
        assert np.array_equal(everything(factors).states(ground[i], STEP)[i], batch[i])
        assert np.array_equal(everything(factors[i]).states(ground, STEP)[i], batch[i])
    assert everything(factors[:0]).peaks(ground[:0], STEP).force.shape == (0, 5)
    assert everything().states(ground[:0], STEP).shape == (0, 101, 14)


def test_memory_does_not_grow_with_the_steps():
    def used(run, steps):
        ground = noise(20, steps)
        tracemalloc.start()
        run(ground, STEP)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    structure = everything()
    used(structure.peaks, 10)
    assert used(structure.peaks, 20_000) < used(structure.peaks, 100) + 10_000
    assert used(structure.states, 1000) > 20 * 1000 * 14 * 8


@pytest.mark.parametrize(
    "link",
    [
        Spring(0, 1, stiffness=np.array([1, 1e6])),
        Spring(0, 1, damping=200),
        BoucWen(0, 1, stiffness=1e6, strength=1),
        Contact(0, 1, stiffness=1e5, gap=0.01),
    ],
)
def test_an_unstable_step_is_refused_with_advice_that_works(link):
    structure = Structure(MASSES, [*FRAME, link])
    with pytest.raises(rb.InputError, match=r"unstable .* substeps=\d+") as error:
        structure.peaks(QUAKE, STEP)
    advised = int(str(error.value).split("=")[1].split()[0])
    found, fine = (structure.peaks(QUAKE, STEP, substeps=n).displacement for n in (advised, 1000))
    assert found == pytest.approx(fine, rel=0.3 if isinstance(link, Contact) else 0.02)


def test_what_passes_as_stable_is_so():
    rng, passed = np.random.default_rng(1), 0
    for _ in range(150):
        k, c = 10 ** rng.uniform(1, 4, 3), 10 ** rng.uniform(-1, 1.7, 3)
        links = [Spring(i - 1, i, stiffness=k[i], damping=c[i]) for i in range(3)]
        damper = Damper(0, 2, size=10 ** rng.uniform(-1, 4), exponent=0.3)
        try:
            states = Structure(10 ** rng.uniform(-0.5, 1, 3), [*links, damper]).states(
                np.r_[1.0, np.zeros(1500)], STEP, substeps=1
            )
        except rb.InputError:
            continue
        passed += 1
        assert abs(states[0, -300:, :3]).max() < abs(states[0, :300, :3]).max()
    assert 30 < passed < 140


def test_only_the_row_that_went_wrong_is_nan():
    ground = noise(5)
    ground[1] *= 1e5  # drives the contact so deep that it is too stiff
    ground[2, 50] = ground[3, -1] = np.nan
    structure = everything()
    wrong = [False, True, True, True, False]
    for peaks in vars(structure.peaks(ground, STEP)).values():
        assert np.isnan(peaks).all(axis=1).tolist() == np.isnan(peaks).any(axis=1).tolist() == wrong
    assert (
        np.isnan(structure.peaks_of(structure.states(ground, STEP)).force[:, 0]).tolist() == wrong
    )


def shaken(*links, masses=MASSES, ground=QUAKE, time_step=STEP, **settings):
    return lambda: Structure(masses, [*FRAME, *links]).peaks(ground, time_step, **settings)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (shaken(Spring(0, 2)), "link 2 must join two of GROUND and the masses 0 to 1"),
        (shaken(Spring(1, 1)), "link 2 must join"),
        (shaken(Spring(0.0, 1)), "link 2 must join"),
        (shaken("spring"), "link 2 must be one of Spring, BoucWen"),
        (shaken(masses=2.0), "masses must be a list"),
        (shaken(masses=[1, 0]), "mass 1 must be positive"),
        (shaken(Spring(0, 1, stiffness=-1)), r"stiffness of link 2 \(Spring\) must be .* got -1"),
        (shaken(Spring(0, 1, stiffness="stiff")), "stiffness of link 2 .* real numbers"),
        (shaken(Spring(0, 1, damping=[1, np.nan])), "damping of link 2 .* got nan"),
        (shaken(Spring(0, 1, damping=np.ones((3, 1)))), r"got shape \(3, 1\)"),
        (shaken(replace(LAWS["Bouc-Wen"][0], hardening=2)), "from 0 to 1"),
        (shaken(replace(LAWS["bilinear"][0], strength=0)), "strength .* positive"),
        (shaken(Damper(0, 1, size=1, exponent=2)), "from 0.1 to 1"),
        (shaken(Contact(0, 1, stiffness=1, gap=0, hertz=1.5)), "hertz .* True or False"),
        (shaken(Spring(0, 1, stiffness=[1, 2], damping=[1, 2, 3])), r"lengths \[1, 2, 3\]"),
        (shaken(Spring(0, 1, stiffness=[1, 2]), ground=noise(3)), "2 entries and the ground 3"),
        (shaken(ground=noise(3)[..., None]), r"must be \(samples, steps\)"),
        (shaken(time_step=0), "time_step must be"),
        (shaken(substeps=2.5), "substeps must be"),
        (lambda: everything().peaks_of(np.zeros((1, 5, 3))), r"steps \+ 1, 14"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(rb.InputError, match=message):
        mistake()
