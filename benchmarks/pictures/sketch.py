"""What the figures share: the symbols of a structure, a history near failure, and the layout."""

from pathlib import Path

import numpy as np

import rbdo_bench as rb
from rbdo_bench.problems.references.sample_average import with_oracle

PAGES = Path(__file__).parents[2] / "docs/problems"
INK, FILL, BLUE, RED = "0.2", "#cfe3f3", "#1b6ca8", "#d1495b"

# Strokes along a link of length 1, and across it in units of its width.
_SYMBOLS = {
    "spring": [
        [(0, 0), (0.2, 0), *((0.25 + i / 10, (-1) ** i) for i in range(6)), (0.8, 0), (1, 0)]
    ],
    "dashpot": [
        [(0, 0), (0.35, 0)],
        [(0.65, 1), (0.35, 1), (0.35, -1), (0.65, -1)],
        [(0.5, 0.7), (0.5, -0.7)],
        [(0.5, 0), (1, 0)],
    ],
    "gap": [[(0, 0), (0.4, 0)], [(0.4, 1), (0.4, -1)], [(0.6, 1), (0.6, -1)], [(0.6, 0), (1, 0)]],
    "bar": [[(0, 0), (1, 0)]],
}


def link(axes, kind: str, start, end, width: float = 0.1, color: str = INK) -> None:
    """Draw a "spring", "dashpot", "gap" or "bar" between two points."""
    along = np.subtract(end, start)
    across = width * np.array([-along[1], along[0]]) / np.hypot(*along)
    for stroke in _SYMBOLS[kind]:
        axes.plot(*(start + np.array(stroke) @ [along, across]).T, color=color, linewidth=1.2)


def block(axes, left: float, bottom: float, width: float, height: float, **style) -> None:
    """Draw a mass."""
    x, y = left + width * np.array([0, 1, 1, 0]), bottom + height * np.array([0, 0, 1, 1])
    axes.fill(x, y, **{"facecolor": FILL, "edgecolor": INK, "zorder": 3} | style)


def ground(axes, left: float, bottom: float, width: float, height: float) -> None:
    block(axes, left, bottom, width, height, facecolor="white", edgecolor="0.5", hatch="/////")


def near_failure(problem: rb.Problem, mode: int | None = None, samples: int = 2000):
    """Return the ground motion, states and inputs of a sample that nearly fails at the optimum."""

    def work(oracle, rng):
        x, u = problem.reference.design, rng.standard_normal((samples, oracle.n_random))
        g = oracle.limit_state(x, u)
        row = u[[np.abs(g.min(axis=1) if mode is None else g[:, mode]).argmin()]]
        states = oracle.states(x, row).states
        return oracle.excitation(x, row)[0, :, 0], states[0], oracle.to_physical(x, row)[0]

    return with_oracle(problem, work)


def panels(plots: int = 2):
    """Return a figure, bare axes for the structure, and axes for the plots beside it."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.7 * (plots + 1), 3.8), layout="constrained")
    drawing, *others = figure.subplots(1, plots + 1)
    drawing.set(aspect="equal")
    drawing.set_axis_off()
    for axes in others:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, drawing, *others


def save(figure, name: str) -> None:
    figure.savefig(PAGES / f"{name}.png", dpi=100, metadata={"Software": None})
