"""The building on its bearings, and a motion that takes it to the moat's wall."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench.problems.nonlinear_dynamic.isolated_building import GRAVITY, GROUND_MOTION, MASSES

from .sketch import BLUE, INK, RED, block, ground, link, near_failure, panels, save


def draw(axes) -> None:
    ground(axes, -1.5, -0.4, 7, 0.4)
    for left in (-1.5, 5.0):
        ground(axes, left, 0, 0.5, 1.3)
    for level in range(6):
        block(axes, 0, 0.9 + level, 4, 0.2 if level else 0.3)
    for x in (0.15, 3.85):
        link(axes, "bar", (x, 1), (x, 6))
    for left in (0.1, 3.2):
        block(axes, left, 0, 0.7, 0.9, facecolor="0.85", hatch="----")
        block(axes, left + 0.25, 0, 0.2, 0.9, facecolor=BLUE)
    link(axes, "bar", (1.2, 0), (1.2, 0.45))
    link(axes, "dashpot", (1.2, 0.45), (2.8, 0.45), width=0.2, color=RED)
    link(axes, "bar", (2.8, 0.45), (2.8, 0.9))
    axes.annotate("", (4, 1.05), (5, 1.05), arrowprops={"arrowstyle": "<->", "color": INK})
    axes.text(4.05, 1.5, "clearance")
    axes.text(0.45, -0.9, "bearings", color=BLUE, ha="center")
    axes.text(2.4, -0.9, "damper", color=RED, ha="center")


def main() -> None:
    problem = rb.get_problem("isolated-building")
    _, states, _ = near_failure(problem, mode=0)
    figure, drawing, history, loop = panels()
    draw(drawing)
    base, bearings = states[:, 0], states[:, 3 * len(MASSES)]
    history.plot(GROUND_MOTION.time_step * np.arange(len(base)), base, color=BLUE)
    for side in (-1, 1):
        history.axhline(side * problem.reference.design[3], color=RED, linestyle="--", linewidth=1)
    history.set(xlabel="time (s)", ylabel="base displacement (m)", title="between the moat's walls")
    loop.plot(base, bearings / (sum(MASSES) * GRAVITY), color=BLUE, linewidth=1)
    loop.set(xlabel="base displacement (m)", ylabel="force over weight", title="the bearings")
    save(figure, problem.name)


if __name__ == "__main__":
    main()
