"""Draw the two-variable problems of the suite `classic` for its page in the manual."""

import re
from pathlib import Path

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench.problems.classic import MEMBERS

PICTURE = Path(__file__).parents[2] / "docs/suites/classic.png"
POINTS = 41
SAFE, LIMIT = "#cfe3f3", "#1b6ca8"


def draw(axes, problem: rb.Problem) -> None:
    first, second = (np.linspace(v.lower, v.upper, POINTS) for v in problem.design)
    designs = np.stack(np.meshgrid(first, second), axis=-1)

    def on_grid(function):
        return np.apply_along_axis(lambda x: np.atleast_1d(function(x)), -1, designs)

    # Reliability indices are nearly linear between the points, as probabilities are not.
    indices = -scipy.special.ndtri(np.clip(on_grid(problem.exact_pf), 1e-300, 1 - 1e-15))
    slacks = indices + scipy.special.ndtri(problem.target_pf)
    if problem.constraints is not None:
        slacks = np.concatenate([slacks, -on_grid(problem.constraints)], axis=-1)
    axes.set_facecolor(SAFE)
    for slack in np.moveaxis(slacks, -1, 0):
        axes.contourf(first, second, slack, [-1e9, 0], colors="white")
        axes.contour(first, second, slack, [0], colors=LIMIT, linewidths=1.2)
    costs = on_grid(problem.cost)[..., 0]
    levels = np.quantile(costs, np.linspace(0.1, 0.9, 7))
    axes.contour(first, second, costs, levels, colors="0.6", linewidths=0.5, linestyles="solid")
    marks = {"clip_on": False, "linestyle": "", "zorder": 5}
    axes.plot(*problem.start, "o", color="0.2", label="start", **marks)
    axes.plot(*problem.reference.design, "*", ms=12, color="#d1495b", label="optimum", **marks)
    if printed := re.search(r" at \((.*?)\)", problem.reference.paper):
        x = map(float, printed[1].split(","))
        axes.plot(*x, "+", ms=9, color="black", label="published or first order", **marks)
    axes.set(title=problem.name, xlabel=problem.design[0].name, ylabel=problem.design[1].name)
    axes.locator_params(nbins=4)


def main() -> None:
    from matplotlib.figure import Figure

    problems = [p for p in map(rb.get_problem, MEMBERS) if p.n_design == 2]
    figure = Figure(figsize=(12, 6.2), layout="constrained")
    for axes, problem in zip(figure.subplots(2, 4).flat, problems, strict=True):
        draw(axes, problem)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(PICTURE, dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
