"""The directions in standard space in which a margin has its low tail."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rbdo_bench import Array
from rbdo_bench.toolkit import lowest_on_sphere

# One constraint's margins at one design, for rows of inputs.
Margin: TypeAlias = Callable[[Array], Array]

# In standard deviations: small beside the curvature of a margin, and large beside rounding.
_DIFFERENCE = 1e-3
# Cosines: of a normal that needs no further turn, and of two that count as one direction.
_SETTLED, _ALIKE = 0.998, 0.85
# Each turn costs a call for each input, so the searches are kept few and short.
_TURNS, _MOST_DIRECTIONS, _FRUITLESS_SEARCHES = 6, 8, 3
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
    untried, fruitless = np.ones(len(probes), dtype=bool), 0
    while len(found) < _MOST_DIRECTIONS and fruitless < _FRUITLESS_SEARCHES:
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
        fruitless += not search(probes[chosen])
    return found


def _descend(margin: Margin, u: Array, radius: float, known: list[Direction]) -> Direction | None:
    """Turn from the normal at `u` towards a lowest point of the sphere, unless that is known."""

    def is_known(normal: Array) -> bool:
        return any(normal @ d.normal > _ALIKE * np.linalg.norm(normal) for d in known)

    def done(points: Array, rises: Array) -> bool:
        fall = -rises[0]
        return is_known(fall) or bool(fall @ points[0] > _SETTLED * radius * np.linalg.norm(fall))

    fall = margin(u[None]) - margin(u + _DIFFERENCE * np.eye(len(u)))
    if not fall.any() or is_known(fall):
        return None
    start = radius * fall[None] / np.linalg.norm(fall)
    (u,), (value,), (rise,) = lowest_on_sphere(margin, start, _TURNS, until=done)
    if rise @ u >= 0 or is_known(u) or is_known(-rise):
        return None
    return Direction(u / radius, radius, float(value), -float(rise @ u) / radius)
