"""The inverse search: the lowest margin on the sphere of radius beta in standard space.

It is the advanced mean value iteration: go to where the tangent plane is lowest on the sphere. That
alone cycles on a concave margin, so the step is halved along the arc until the margin falls enough.
For a negative beta, a target above one half, the highest margin is sought.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .design_point import HALVINGS, ITERATIONS, DesignPointSearch, Tangent

# The share of the initial rate of descent that a step must keep; a plane keeps over a half.
_SUFFICIENT = 0.25


@dataclass(frozen=True, eq=False)
class SphereTangent(Tangent):
    """A tangent at a point of the sphere."""

    @property
    def converged(self) -> bool:
        """Whether the margin is stationary on the sphere at `u`."""
        return self.stationary


class InverseSearch(DesignPointSearch):
    """Inverse searches at one design, at the same cost for an iteration."""

    def lowest(self, mode: int, beta: float, start: Array | None = None) -> SphereTangent:
        """Search from the direction of `start`, or else from that of steepest descent."""
        if start is None or not np.isfinite(start).all() or not start.any():
            start = self._first_direction(mode, beta)
        point = self._on_sphere(mode, abs(beta) * start / np.linalg.norm(start))
        for _ in range(ITERATIONS):
            if not (point.slope and beta) or (
                point.converged and beta * point.normal @ point.u > 0
            ):
                break
            step = self._arc_search(point, mode, beta)
            if step is None and not self._noisier(point, mode):
                break
            point = self._on_sphere(mode, *(step or (point.u, point.g)))
        return point

    def _first_direction(self, mode: int, beta: float) -> Array:
        sign = math.copysign(1.0, beta)
        centre = self.tangent(mode, np.zeros(self._oracle.n_random), float(self.origin[mode]))
        if centre.slope:
            return sign * centre.normal
        u, g = self.probes
        return np.asarray(u[np.argmin(sign * g[:, mode])])

    def _on_sphere(self, mode: int, u: Array, g: float | None = None) -> SphereTangent:
        return SphereTangent(**vars(self.tangent(mode, u, g)))

    def _arc_search(self, point: Tangent, mode: int, beta: float) -> tuple[Array, float] | None:
        """Return a better point and its margin, on the arc to the tangent plane's best point."""
        sign, radius = math.copysign(1.0, beta), abs(beta)
        here, goal = point.u / radius, sign * point.normal
        across = goal - (goal @ here) * here
        sine = float(np.linalg.norm(across))
        if point.converged or not sine:  # the goal is the antipode, to which no arc descends
            g = float(self._margins(-point.u)[mode])
            return (-point.u, g) if sign * g < sign * point.g else None
        angle = math.atan2(sine, float(goal @ here))
        for _ in range(HALVINGS):
            trial = radius * (math.cos(angle) * here + math.sin(angle) * across / sine)
            g = float(self._margins(trial)[mode])
            gain = sign * (point.g - g) + point.noise
            if gain >= _SUFFICIENT * point.slope * radius * sine * angle:
                return trial, g
            angle /= 2
        return None
