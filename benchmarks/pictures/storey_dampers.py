"""The ten storeys, their best dampers, and the loops of a storey that nearly fails."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench.problems.nonlinear_dynamic.storey_dampers import STOREYS

from .sketch import BLUE, RED, block, ground, link, near_failure, panels, save


def draw(axes) -> None:
    ground(axes, -0.7, -0.4, 5.4, 0.4)
    for x in (0.1, 3.9):
        link(axes, "bar", (x, 0), (x, STOREYS), color=BLUE)
    for level in range(STOREYS):
        block(axes, 0, level + 0.85, 4, 0.15)
        link(axes, "spring", (0.1, level), (2, level + 0.425), width=0.13)
        link(axes, "dashpot", (2, level + 0.425), (3.9, level + 0.85), width=0.17, color=RED)
    axes.text(0.8, -1.1, "brace", ha="center")
    axes.text(3.2, -1.1, "damper", color=RED, ha="center")


def main() -> None:
    problem, catalogue = (rb.get_problem("storey-dampers", catalogue=c) for c in (False, True))
    figure, drawing, sizes, loops = panels()
    draw(drawing)
    storeys = np.arange(1, STOREYS + 1)
    sizes.barh(storeys, problem.reference.design, color=RED, alpha=0.5, label="optimum")
    sizes.plot(catalogue.reference.design, storeys, "ko", label="catalogue")
    sizes.set(xlabel="size (MN at 1 m/s)", ylabel="storey", yticks=storeys, title="the dampers")
    sizes.set_xlim(0, 4.7)
    sizes.legend(frameon=False, loc="upper right")

    _, states, _ = near_failure(problem)
    drifts = 1000 * np.diff(states[:, :STOREYS], prepend=0)
    worst = np.abs(drifts).max(axis=0).argmax()
    frame, damper = states[:, 3 * STOREYS + worst :: STOREYS].T / 1e6
    loops.plot(drifts[:, worst], frame, color=BLUE, linewidth=1, label="storey")
    loops.plot(drifts[:, worst], damper, color=RED, linewidth=1, label="damper")
    loops.set(xlabel="drift (mm)", ylabel="force (MN)", title=f"storey {worst + 1} near failure")
    loops.legend(frameon=False)
    save(figure, problem.name)


if __name__ == "__main__":
    main()
