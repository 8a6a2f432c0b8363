"""`isolated-building` and `storey-dampers` in OpenSeesPy, from the numbers on their pages.

Nothing is taken from the product. Units are kN, tonnes, metres and seconds. Each function takes a
design and one row of physical inputs, and returns each mode's peak over its limit.
"""

import numpy as np
from scipy import signal

STEP = 0.02


def noise(scale, w, rise, decay):
    t = STEP * np.arange(len(w) + 1)
    envelope = np.minimum(t / rise, 1) ** 2 * np.exp(-decay * np.maximum(t - rise - 6, 0))
    white = scale * np.sqrt(2 * np.pi * 0.006 / STEP) * envelope * np.append(w, 0)
    soil, high = [1, 2 * 0.6 * 15.6, 15.6**2], [1, 2 * 0.9 * 1.5, 1.5**2]
    return signal.lsim(([*soil[1:], 0, 0], np.polymul(soil, high)), white, t, interp=False)[1]


def pulse(amplitude, period, t):
    def velocity(t):
        s = 2 * np.pi * (t - max(5, period)) / period
        return amplitude * (1 + np.cos(s / 2)) * np.cos(s) / 2 * (np.abs(s) <= 2 * np.pi)

    return (velocity(t + 1e-6) - velocity(t - 1e-6)) / 2e-6


def chain(ops, masses):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for node, mass in enumerate(masses, 1):
        ops.node(node, 0.0, "-mass", mass)


def join(ops, upper, material, *constants):
    tag = len(ops.getEleTags()) + 1
    ops.uniaxialMaterial(material, tag, *map(float, constants))
    ops.element("zeroLength", tag, upper - 1, upper, "-mat", tag, "-dir", 1)


def shake(ops, ground, refinement, read):
    """Return `read()` at the end of each of the ground's steps, by Newmark's rule."""
    ops.timeSeries("Path", 1, "-dt", STEP, "-values", *ground.tolist(), "-useLast")
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-9, 100)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    history = []
    for _ in ground[1:]:
        assert ops.analyze(refinement, STEP / refinement) == 0
        history.append(read())
    return np.array(history)


def isolated_building(ops, x, z, refinement=16):
    period, strength, damper, clearance = x
    rubber, lead, amplitude, pulse_period, scale = z[:5]
    ground = noise(scale, z[5:], rise=2, decay=0.4)
    ground += pulse(amplitude, pulse_period, STEP * np.arange(len(ground)))
    masses = [6.8] + [5.897] * 5
    chain(ops, masses)
    join(ops, 1, "Elastic", rubber * sum(masses) * (2 * np.pi / period) ** 2, damper)
    core, shape = lead * strength * sum(masses) * 9.81 / 0.01, 0.5 / 0.01**2
    join(ops, 1, "BoucWen", 0, core, 2, shape, shape, 1, 0, 0, 0)
    for floor, k in enumerate([33_732, 29_093, 28_621, 24_954, 19_059], 2):
        join(ops, floor, "Elastic", k, 0.002 * k)
    base, roof = shake(ops, ground, refinement, lambda: (ops.nodeDisp(1, 1), ops.nodeAccel(6, 1))).T
    return np.array([np.abs(base).max() / clearance, np.abs(roof + ground[1:]).max() / 3])


def storey_dampers(ops, x, z, refinement=8):
    chain(ops, [400.0] * 10)
    for i, k in enumerate(1e3 * np.array([450, 430, 400, 370, 340, 300, 260, 210, 150, 80])):
        join(ops, i + 1, "Steel01", 0.015 * k * z[10 + i], k * z[i], 0.05)
        join(ops, i + 1, "Elastic", 0, 0.009 * k)
        if x[i] > 0:
            join(ops, i + 1, "ViscousDamper", 600e3, 1e3 * x[i], 0.4)
    ground = noise(z[20], z[21:], rise=1.5, decay=0.5)
    floors = shake(ops, ground, refinement, lambda: [ops.nodeDisp(i, 1) for i in range(11)])
    return np.abs(np.diff(floors)).max(axis=0) / 0.035
