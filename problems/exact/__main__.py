"""Draw the manual's pictures of the shapes and of the design space."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import rbdo_bench as rb

from .settings import SIZES
from .shapes import SHAPES, threshold

BETA = 3.0
FAILING, LINES = "#d9826f", "#5b7590"


def shapes() -> Figure:
    """Show each failure region in the plane of v1 and v2, where the other directions are 0."""
    figure, inputs = Figure(figsize=(8, 8.2), layout="constrained"), SIZES["small"][1]
    v = np.zeros((inputs, 301, 301))
    v[:2] = np.meshgrid(*[np.linspace(-6, 6, 301)] * 2)
    panels = figure.subplots(3, 3, sharex=True, sharey=True).flat
    for axes, (name, shape) in zip(panels, SHAPES.items(), strict=True):
        g = np.minimum(threshold(name, inputs, np.array(BETA)) - shape.statistic(v), shape.cap)
        axes.contourf(v[0], v[1], g, [-np.inf, 0], colors=FAILING)
        axes.contour(v[0], v[1], g, np.arange(0.9, 20), colors=LINES, linewidths=0.5)
        axes.add_patch(Circle((0, 0), BETA, fill=False, linestyle="--"))
        axes.plot(0, 0, "k+")
        axes.set(title=name, aspect="equal", xlabel="v1", ylabel="v2")
        axes.label_outer()
    return figure


def designs() -> Figure:
    """Show the unsafe designs and the cost's contours, for two variables."""
    figure = Figure(figsize=(8, 4), layout="constrained")
    for axes, variant in zip(figure.subplots(1, 2), (None, "local-optima"), strict=True):
        drawn = rb.get_problem("exact", variables=2, modes=1, variant=variant)
        assert drawn.exact_pf
        assert drawn.reference
        grid = np.meshgrid(*(np.linspace(x.lower, x.upper, 150) for x in drawn.design))
        cost = np.apply_along_axis(drawn.cost, 0, grid)
        pf = np.apply_along_axis(drawn.exact_pf, 0, grid)[0]
        axes.contourf(*grid, pf / np.asarray(drawn.target_pf), [1, np.inf], colors=FAILING)
        axes.contour(*grid, np.log(cost), 15, colors=LINES, linewidths=0.5, linestyles="solid")
        axes.plot(*np.asarray(drawn.reference.design), "k*", markersize=12)
        axes.set(title=variant or "no variant", xlabel="x1", ylabel="x2")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog=f"python -m {__package__}", description=__doc__)
    parser.add_argument("folder", type=Path, help="where the two PNG files go")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (shapes, designs):
        draw().savefig(folder / f"exact-{draw.__name__}.png", dpi=90)
