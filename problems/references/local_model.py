"""A cheap stand-in for the integrator near one design."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from rbdo_bench import Array

from ..classic.common.lines import REACH, Integrator, Lines

_MODEL_LINES = 1024


def local_model(integrator: Integrator, x: Array) -> Callable[[Array], Array]:
    """Return log Pf as a smooth function that has the true value and slope at `x`.

    Each crossing moves by one Newton step, and counts where no other branch of its union fails.
    """
    model, lines = integrator.model, integrator.lines(x)
    pf, here = integrator.probabilities(x, lines), model.at(x)

    def surface(branch: int, event: Sequence[int], all_lines: Lines) -> tuple[Array, ...]:
        t = all_lines.crossings[:_MODEL_LINES]
        points = all_lines.points(all_lines.crossings)[:_MODEL_LINES]
        g = here(points)
        slopes = (here(points + 1e-4 * all_lines.direction)[branch] - g[branch]) / 1e-4
        keep = (slopes < 0) & (np.abs(t) < REACH)
        keep &= np.all(g[[j for j in event if j != branch]] > 0, axis=0)
        weights = all_lines.weights[: len(t)] * len(all_lines.weights) / len(t)
        rows = np.full(len(t), branch), points, t, g[branch], slopes, np.log(weights)
        return tuple(row[keep] for row in rows)

    surfaces = [
        [np.concatenate(rows) for rows in zip(*(surface(j, e, lines[j]) for j in e), strict=True)]
        for e in model.events
    ]

    def log_sums(y: Array) -> Array:
        margins, sums = model.at(y), np.zeros(len(pf))
        for i, (branch, points, t, g, slopes, log_weights) in enumerate(surfaces):
            if len(t):
                moved = t - (margins(points)[branch, np.arange(len(t))] - g) / slopes
                sums[i] = np.logaddexp.reduce(log_weights + scipy.special.log_ndtr(-moved))
        return sums

    at_x = log_sums(x)
    alone = np.array([len(event) == 1 for event in model.events])
    exposed = np.where(alone, 1.0, np.minimum(np.exp(at_x) / pf, 1.0))
    return lambda y: np.log(pf) + exposed * (log_sums(y) - at_x)
