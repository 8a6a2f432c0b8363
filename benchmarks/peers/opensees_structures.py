"""A `Structure` of one sample in OpenSeesPy, whose module is passed as `ops`."""

from pathlib import Path
from typing import Any

import numpy as np

from rbdo_bench import Array
from rbdo_bench.dynamics import Bilinear, BoucWen, Contact, Damper, Structure


def _materials(link: Any) -> list[tuple[Any, ...]]:
    """Return the materials that act side by side in a link, each as its name and arguments."""
    p = {name: np.asarray(value).item() for name, value in vars(link).items()}
    if isinstance(link, Damper):
        return [("ViscousDamper", p["brace"], p["size"], p["exponent"])] if p["size"] else []
    if isinstance(link, Contact):
        return [("Hertzdamp", p["stiffness"], 0.0, -p["gap"], 1.5 if link.hertz else 1.0)]
    dashpot = [("Elastic", 0.0, p["damping"])] if p["damping"] else []
    if isinstance(link, Bilinear):
        return [("Steel01", p["strength"], p["stiffness"], p["hardening"]), *dashpot]
    if isinstance(link, BoucWen):
        shape = (p["stiffness"] / p["strength"]) ** 2 / 2
        law = p["hardening"], p["stiffness"], 2.0, shape, shape, 1.0, 0.0, 0.0, 0.0
        return [("BoucWen", *law), *dashpot]
    return [("Elastic", p["stiffness"], p["damping"])]


def _build(ops: Any, structure: Structure, ground: Array, time_step: float) -> list[int]:
    """Return the link that each element belongs to."""
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    owners: list[int] = []
    for node, mass in enumerate(structure.masses, 1):
        ops.node(node, 0.0, "-mass", np.asarray(mass).item())
    for j, link in enumerate(structure.links):
        ends = link.first + 1, link.second + 1
        for pair in (ends, ends[::-1]) if getattr(link, "two_sided", False) else (ends,):
            for name, *arguments in _materials(link):
                owners.append(j)
                ops.uniaxialMaterial(name, tag := len(owners), *arguments)
                ops.element("zeroLength", tag, *pair, "-mat", tag, "-dir", 1)
    ops.timeSeries("Path", 1, "-dt", time_step, "-values", 0.0, *ground.tolist(), 0.0)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 50)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    return owners


def top_peak(
    ops: Any, structure: Structure, ground: Array, time_step: float, refinement: int, file: Path
) -> float:
    """The least that a user would run: one `analyze` with one recorder. This is what is timed."""
    _build(ops, structure, ground, time_step)
    ops.recorder(
        "EnvelopeNode", "-file", str(file), "-node", len(structure.masses), "-dof", 1, "disp"
    )
    if ops.analyze(len(ground) * refinement, time_step / refinement) != 0:
        raise RuntimeError("OpenSees did not converge")
    ops.wipe()
    return float(file.read_text().split()[-1])


def states(
    ops: Any, structure: Structure, ground: Array, time_step: float, refinement: int
) -> Array:
    """Return (steps, channels) as `Structure.states` does, or NaN. Only contacts get a force."""
    owners, masses = _build(ops, structure, ground, time_step), len(structure.masses)
    contacts = [(e, j) for e, j in enumerate(owners, 1) if isinstance(structure.links[j], Contact)]
    rows = np.zeros((len(ground), 3 * masses + len(structure.links)))
    readings = ops.nodeDisp, ops.nodeVel, ops.nodeAccel
    for row, base in zip(rows, ground, strict=True):
        for _ in range(refinement):
            if ops.analyze(1, time_step / refinement) != 0:
                return rows * np.nan
            for element, j in contacts:
                row[3 * masses + j] = max(row[3 * masses + j], abs(ops.eleForce(element, 1)))
        row[: 3 * masses] = [read(m + 1, 1) for read in readings for m in range(masses)]
        row[2 * masses : 3 * masses] += base
    return rows
