"""Jensen and Sepulveda, tables III and IV."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from annotated_types import Ge

import rbdo_bench as rb

from . import Table, spread, spreads

PUBLISHED = {
    "braced-frame-nominal": ("4505.8", (2365, 2216, 2216, 1866, 2615, 2465, 2415, 2066)),
    "braced-frame": ("4838.6", (2565, 2365, 2365, 2016, 2814, 2615, 2615, 2216)),
}
PUBLISHED_VIOLATIONS = (9.0, 6.4, 6.7, 5.9, 7.2, 5.9, 7.6, 4.7)


def _iterations_to_settle(problem: rb.Problem, result: rb.Result) -> int:
    """Count the designs up to the first within 1% of the final weight."""
    weights = np.array([problem.cost(entry.x) for entry in result.history])
    return 1 + int(np.argmax(np.abs(weights / weights[-1] - 1) <= 0.01))


def reproduce(
    *,
    seeds: Annotated[int, Ge(1)] = 5,
    samples: Annotated[int, Ge(100)] = 1000,
    iterations: Annotated[int, Ge(1)] = 6,
) -> Iterator[Table]:
    """Run `sao` on both braced frames; the paper does not give its `samples` a level."""
    rows, nominal = [], []
    for name, (weight, areas) in PUBLISHED.items():
        problem = rb.get_problem(name)
        method = rb.get_method("sao", samples=samples, max_iterations=iterations)
        results = [rb.solve(problem, method, seed=seed, budget=10**8) for seed in range(seeds)]
        scores = [result.score for result in results if result.score is not None]
        designs = np.array([result.x for result in results])
        nominal.append(designs)
        ours = spreads([(score.cost, score.pf_ratio) for score in scores], ".1f", ".2f")
        settled = spread([_iterations_to_settle(problem, result) for result in results], ".1f")
        medians = np.quantile(designs, 0.5, axis=0, method="nearest")
        rows.append((name, "ours", *ours, settled, *(f"{area:.0f}" for area in medians)))
        rows.append(("", "paper", weight, "<= 1", "< 4", *map(str, areas)))
    yield Table(
        f"Table III, final designs: mean +- standard deviation of {seeds} runs, and median areas",
        ("model", "", "kg", "Pf/target", "iterations", *(f"x{i}" for i in range(1, 9))),
        rows,
        "Iterations are counted up to the first design within 1% of the final weight. The model "
        "is a reconstruction.",
    )
    pf = np.array([rb.verify("braced-frame", x, seed=i).pf for i, x in enumerate(nominal[0])])
    theirs = rb.verify("braced-frame", PUBLISHED["braced-frame-nominal"][1]).pf
    yield Table(
        "Table IV, Pf x 1000 of the nominal optimum when the parameters are uncertain",
        ("mode", "our designs", "paper's design, our model", "paper"),
        [
            (str(j + 1), spread(1000 * pf[:, j], ".1f"), f"{1000 * theirs[j]:.1f}", str(published))
            for j, published in enumerate(PUBLISHED_VIOLATIONS)
        ],
        "Two numbers of our model were fitted to this table, so its agreement is no proof.",
    )
