"""`tuned-mass` and `pounding` in OpenSeesPy, from their pages alone and with none of our code."""

import numpy as np
from scipy import signal

STEP, REFINEMENT = 0.02, 20


def earthquake(z):
    """Return the ground's acceleration at 0, 0.02, ... 15 s, for a scale and 750 normals."""
    t = STEP * np.arange(751)
    envelope = np.where(t < 2, (t / 2) ** 2, np.where(t < 12, 1, np.exp(-0.5 * (t - 12))))
    white = z[0] * np.sqrt(2 * np.pi * 0.0035 / STEP) * envelope * np.append(z[1:], 0)
    soil, high_pass = [1, 2 * 0.6 * 15.6, 15.6**2], [1, 2 * 0.9 * 1.5, 1.5**2]
    filters = np.polymul(soil[1:], [1, 0, 0]), np.polymul(soil, high_pass)
    return signal.lsim(filters, white, t, interp=False)[1]


def shake(ops, masses, springs, contacts, z):
    """Return each mass's peak displacement, and the peak force in any contact. Node 0 is fixed."""
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    for node, mass in enumerate([0.0, *masses]):
        ops.node(node, 0.0, "-mass", mass)
    ops.fix(0, 1)
    links = [(i, j, "Elastic", k, c) for i, j, k, c in springs]
    links += [(i, j, "Hertzdamp", k, 0.0, -gap, 1.5) for i, j, k, gap in contacts]
    for tag, (i, j, material, *values) in enumerate(links, 1):
        ops.uniaxialMaterial(material, tag, *map(float, values))
        ops.element("zeroLength", tag, i, j, "-mat", tag, "-dir", 1)
    ops.timeSeries("Path", 1, "-dt", STEP, "-values", *earthquake(z), "-useLast")
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-12, 30)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    displacements, forces = [], []
    for _ in range(750):
        for _ in range(REFINEMENT):
            assert ops.analyze(1, STEP / REFINEMENT) == 0
            forces += [ops.eleForce(tag, 1) for tag in range(len(springs) + 1, len(links) + 1)]
        displacements.append([ops.nodeDisp(node, 1) for node in (1, 2)])
    return np.abs(displacements).max(axis=0), np.abs(forces).max()


def tuned_mass(ops, x, z):
    """Return each mode's peak over its limit."""
    mass, own, tuned = 500e3 * x[0], 2 * np.pi * z[0], 2 * np.pi * x[1]
    springs = [
        (0, 1, 500e3 * own**2, 0.02 * 500e3 * own),
        (1, 2, mass * tuned**2, 2 * x[2] * mass * tuned),
    ]
    bumpers = [(1, 2, 2000 * mass, x[3]), (2, 1, 2000 * mass, x[3])]
    displacements, force = shake(ops, [500e3, mass], springs, bumpers, z[1:])
    return displacements[0] / 0.16, force / 550e3


def pounding(ops, x, z):
    """Return each mode's peak over its limit."""
    heavy, light = 2 * np.pi / (1.2 * z[0]), 2 * np.pi / (0.4 * z[1])
    springs = [
        (0, 1, x[2] * 1e6 * heavy**2, 0.1 * 1e6 * heavy),
        (0, 2, 300e3 * light**2, 0.1 * 300e3 * light),
        (1, 2, 0.0, 1e6 * x[1]),
    ]
    drifts, force = shake(ops, [1e6, 300e3], springs, [(1, 2, 2e9, x[0])], z[2:])
    return force / 5.5e6, max(drifts[0] / 0.125, drifts[1] / 0.045)
