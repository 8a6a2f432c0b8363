"""The lowest values of a function on a sphere about the origin of standard space."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array

# The step of a forward difference: small beside a standard deviation, large beside rounding.
_DIFFERENCE = 1e-3
# A step that gains under this share of what the tangent plane predicts has overshot.
_SUFFICIENT = 0.25
# Steps then shrink by this factor. At a half, a step to the antipode would end at the origin.
_SHRINK = 0.4


def lowest_on_sphere(
    margin: Callable[[Array], Array],
    start: Array,
    steps: int,
    *,
    gradient: Callable[[Array], Array] | None = None,
    until: Callable[[Array, Array], bool] | None = None,
) -> tuple[Array, Array, Array]:
    """Descend from each row of `start`, on the sphere about the origin that it lies on.

    This is the advanced mean value iteration: turn towards the point where the tangent plane is
    lowest. The turns shrink once one overshoots, so the search does not cycle on a concave margin.
    It is local. For a problem's own modes use `Oracle.design_points`, which copes with rounding.

    Parameters
    ----------
    margin
        Maps points (n, inputs) to values (n,). If `gradient` is given, it always gets one point
        for each row of `start`, so each row may have a function of its own.
    start
        Shape (n, inputs).
    steps
        The most trial steps. Each takes the margins, and the gradients if any point moved.
    gradient
        Maps the points to their gradients, (n, inputs). By default forward differences.
    until
        Gets the points and their gradients before each step, and may end the search.

    Returns
    -------
    tuple
        The lowest point found for each row, its margin and its gradient.
    """

    def gradients(u: Array, g: Array) -> Array:
        if gradient:
            return gradient(u)
        beside = u[:, None] + _DIFFERENCE * np.eye(u.shape[1])
        changes = margin(np.concatenate(beside)).reshape(u.shape) - g[:, None]
        return np.asarray(changes / _DIFFERENCE)

    u, g = start, margin(start)
    slopes, turn = gradients(u, g), np.ones((len(u), 1))
    radii = np.linalg.norm(start, axis=1, keepdims=True)
    for _ in range(steps):
        if not slopes.any() or (until and until(u, slopes)):
            break
        towards = _unit((1 - turn) * _unit(u) - turn * _unit(slopes))
        trial = np.where(towards.any(axis=1, keepdims=True), radii * towards, u)
        found = margin(trial)
        turn[found >= g + _SUFFICIENT * np.vecdot(slopes, trial - u)] *= _SHRINK
        if (lower := found < g).any():
            u, g = np.where(lower[:, None], trial, u), np.where(lower, found, g)
            slopes = gradients(u, g)
    return u, g, slopes


def _unit(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths > 0, lengths, 1.0))
