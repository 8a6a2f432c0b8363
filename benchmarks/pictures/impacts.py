"""Draw the figures of `tuned-mass` and `pounding`: python -m benchmarks.pictures.impacts"""

import numpy as np

import rbdo_bench as rb
from rbdo_bench.problems.nonlinear_dynamic import pounding, tuned_mass

from .sketch import BLUE, INK, RED, block, ground, link, near_failure, panels, save

# The channels of the states of two masses.
FIRST, SECOND, CONTACT = 0, 1, -1


def frame(axes, left: float, width: float, height: float, label: str) -> None:
    for x in (left + 0.1, left + width - 0.1):
        link(axes, "bar", (x, 0), (x, height))
    block(axes, left, height, width, 0.6)
    axes.text(left + width / 2, height + 0.3, label, ha="center", va="center")


def history(axes, name: str, free: str, mode: int, channel: int, limit: float):
    """Plot a displacement near failure, and the same without contact; return times and states."""
    problem = rb.get_problem(name)
    _, states, z = near_failure(problem, mode)
    linear = rb.get_problem(name, **{free: False})
    unhindered = linear.histories.states(np.array(problem.reference.design), z[None])[0]
    t = np.arange(len(states)) * pounding.GROUND_MOTION.time_step
    axes.plot(t, unhindered[:, channel], color="0.65", linewidth=1, label=f"without {free}")
    axes.plot(t, states[:, channel], color=BLUE, linewidth=1, label=f"with {free}")
    axes.hlines([-limit, limit], 0, t[-1], color=RED, linestyle="--", linewidth=1, label="limit")
    axes.set(xlabel="time (s)", ylim=(-1.15 * limit, 1.5 * limit))
    axes.legend(loc="upper center", ncols=3, frameon=False, fontsize=7.5, handlelength=1)
    return t, states


def draw_tuned_mass() -> None:
    figure, drawing, motion, loop = panels()
    ground(drawing, -0.3, -0.25, 4.6, 0.25)
    frame(drawing, 0, 4, 2, "500 t, near 1 Hz")
    for x in (0, 3.9):
        block(drawing, x, 2.6, 0.1, 1.5)
    block(drawing, 1.4, 2.7, 1.2, 1.4, facecolor="#f6dadd")
    drawing.text(2, 3.4, "tuned\nmass", ha="center", va="center")
    link(drawing, "spring", (0.1, 3.4), (1.4, 3.4))
    link(drawing, "dashpot", (0.1, 2.95), (1.4, 2.95))
    for start in (0.1, 2.6):
        link(drawing, "gap", (start, 3.85), (start + 1.3, 3.85), 0.15, RED)
        drawing.text(start + 0.65, 4.15, "stroke", ha="center", color=RED)
    _, states = history(motion, "tuned-mass", "bumpers", 0, FIRST, tuned_mass.DISPLACEMENT_LIMIT)
    motion.set(ylabel="displacement of the structure (m)")
    # Spring, dashpot and bumper together, at the instants of the displacements.
    mass = tuned_mass.MASS * rb.get_problem("tuned-mass").reference.design[0]
    force = -mass * states[:, 4 + SECOND]
    loop.plot(states[:, SECOND] - states[:, FIRST], force / 1e3, color=BLUE, linewidth=0.8)
    loop.set(xlabel="travel of the tuned mass (m)", ylabel="its force on the structure (kN)")
    save(figure, "tuned-mass")


def draw_pounding() -> None:
    figure, drawing, motion, force = panels()
    ground(drawing, -0.3, -0.25, 5.3, 0.25)
    frame(drawing, 0, 2.1, 2.6, "1,000 t, 1.2 s")
    frame(drawing, 3, 1.7, 2.6, "300 t, 0.4 s")
    link(drawing, "gap", (2.1, 3.08), (3, 3.08), 0.12, RED)
    link(drawing, "dashpot", (2.1, 2.7), (3, 2.7))
    for ends in [((0.1, 0), (2, 2.6)), ((2, 0), (0.1, 2.6))]:
        link(drawing, "bar", *ends, color=BLUE)
    drawing.text(2.55, 3.35, "gap", ha="center", color=RED)
    drawing.text(2.55, 2.25, "damper", ha="center", color=INK, fontsize=9)
    drawing.text(1.05, 0.1, "stiffening", ha="center", color=BLUE, fontsize=9)
    t, states = history(motion, "pounding", "contact", 1, SECOND, pounding.DRIFT_LIMITS[1])
    motion.set(ylabel="drift of the light building (m)")
    force.plot(t, -states[:, CONTACT] / 1e6, color=BLUE, linewidth=1)
    force.axhline(pounding.FORCE_LIMIT / 1e6, color=RED, linestyle="--", linewidth=1)
    force.set(xlabel="time (s)", ylabel="contact force (MN)")
    save(figure, "pounding")


if __name__ == "__main__":
    draw_tuned_mass()
    draw_pounding()
