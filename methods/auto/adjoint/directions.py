"""The directions in standard space in which a margin has its low tail."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rbdo_bench import Array

# One constraint's margins at one design, for rows of inputs.
Margin: TypeAlias = Callable[[Array], Array]

_DIFFERENCE = 1e-3
# Cosines: of a normal that needs no further turn, and of two that count as one direction.
_SETTLED, _ALIKE = 0.998, 0.85
_TURNS, _MOST_DIRECTIONS, _VAIN_SEARCHES = 5, 8, 3
# A direction counts while its plane is within this of the nearest; beyond, it adds under 1%.
_RELEVANT = 1.4
# A low probe is put down to a known direction if it is within this of that plane.
_EXPLAINED = 0.3


@dataclass(frozen=True, eq=False)
class Direction:
    """The margin is `value` at `radius * normal`, and falls along `normal` at the rate `slope`."""

    normal: Array
    radius: float
    value: float
    slope: float

    def distance(self, level: float) -> float:
        """Return how far from the origin the margin is down to `level`."""
        return self.radius + (self.value - level) / self.slope


def directions(
    margin: Margin, radius: float, seeds: Array, probes: Array, probed: Array
) -> list[Direction]:
    """Search from `seeds`, from their opposites, and from low probes that those do not explain.

    `probed` holds the margins at `probes`. The lowest direction comes first, and there is none if
    the margin does not vary.
    """
    found: list[Direction] = []

    def search(start: Array) -> bool:
        new = _descend(margin, start, radius, found)
        if new is None:
            return False
        found.append(new)
        found.sort(key=lambda direction: direction.value)
        found[:] = [d for d in found if d.distance(found[0].value) < radius + _RELEVANT]
        return new in found

    for seed in seeds:
        search(seed)
    if not found:
        search(probes[probed.argmin()])
    if not found:
        return []
    opposite = -(radius + _RELEVANT) * found[0].normal
    probes, probed = np.vstack([probes, opposite]), np.append(probed, margin(opposite[None]))
    untried, vain = np.ones(len(probes), dtype=bool), 0
    while len(found) < _MOST_DIRECTIONS and vain < _VAIN_SEARCHES:
        level = found[0].value
        beyond = np.max([probes @ d.normal - d.distance(level) for d in found], axis=0)
        depth = (level - probed) / found[0].slope
        suspects = np.flatnonzero(untried & (depth > 0) & (beyond < -_EXPLAINED))
        if not len(suspects):  # a probe that is safe, but far less so than the planes say
            suspects = np.flatnonzero(untried & (depth > -_RELEVANT) & (depth > beyond + 1))
        if not len(suspects):
            break
        chosen = suspects[np.linalg.norm(probes[suspects], axis=1).argmin()]
        untried[chosen] = False
        vain += not search(probes[chosen])
    return found


def _descend(margin: Margin, u: Array, radius: float, known: list[Direction]) -> Direction | None:
    """Turn from the normal at `u` towards a lowest point of the sphere, unless that is known."""

    def is_known(normal: Array) -> bool:
        return any(normal @ direction.normal > _ALIKE for direction in known)

    value = float(margin(u[None])[0])
    best = None
    for _ in range(_TURNS):
        fall = (value - margin(u + _DIFFERENCE * np.eye(len(u)))) / _DIFFERENCE
        if not fall.any():
            break
        goal = fall / np.linalg.norm(fall)
        on_sphere = abs(np.linalg.norm(u) - radius) < 1e-9
        if on_sphere and fall @ u > 0:
            best = Direction(u / radius, radius, value, float(fall @ u) / radius)
            if goal @ best.normal > _SETTLED:
                break
        if is_known(goal):
            return None
        lower = float(margin(radius * goal[None])[0])
        for _ in range(3):  # a full turn overshoots where the failure region is convex
            if not on_sphere or lower < value:
                break
            goal = goal + 1.001 * u / radius
            goal /= np.linalg.norm(goal)
            lower = float(margin(radius * goal[None])[0])
        if on_sphere and lower >= value:
            break
        u, value = radius * goal, lower
    return None if best is None or is_known(best.normal) else best
