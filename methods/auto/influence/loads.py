"""A few probing samples, whose static loads follow each mode's demand from design to design."""

from dataclasses import dataclass

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import reciprocal_origin

from .quantiles import TINY

# A probe stands in for a mode's own where their loads, per unit demand, differ by less than this.
_ALIKE = 0.1
# A probe costs a call in each cycle, and for the drift a call for each variable.
_MOST_PROBES, _MOST_DRIFT_PROBES = 40, 2
# Of a finite difference, as a share of a range.
STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Probes:
    """Samples `u`, the most used first. Mode j's level is its demand at sample `serving[j]`."""

    u: Array
    serving: np.ndarray

    @staticmethod
    def among(oracle: rb.Oracle, x: Array, u: Array, most: int) -> tuple["Probes", Array]:
        """Analyse the candidates, and return the fewest that serve all modes, and all demands."""
        demands, loads = _analyse(oracle, x, u)
        modes, own = np.arange(demands.shape[1]), demands.argmax(axis=0)
        patterns = loads / np.maximum(np.abs(demands), TINY)[:, :, None]
        wanted = patterns[own, modes]
        distance = np.linalg.norm(patterns - wanted, axis=2)
        distance /= np.maximum(np.linalg.norm(wanted, axis=1), TINY)
        chosen: list[int] = []
        left = np.full(len(modes), np.inf)
        while left.max() > _ALIKE and len(chosen) < min(most, _MOST_PROBES):
            unserved = np.minimum(distance, left)[:, left > _ALIKE]
            worth = (unserved <= _ALIKE).sum(axis=1) - np.minimum(unserved, 1).mean(axis=1)
            chosen.append(int(worth.argmax()))
            left = np.minimum(left, distance[chosen[-1]])
        return Probes(u[chosen], distance[chosen].argmin(axis=0)), demands

    def loads(self, oracle: rb.Oracle, x: Array, first: int | None = None) -> tuple[Array, Array]:
        """Return the modes' levels and their loads per unit level; 0 beyond the `first` probes."""
        demands, loads = _analyse(oracle, x, self.u[:first])
        at = np.minimum(self.serving, len(demands) - 1), np.arange(len(self.serving))
        signs = np.sign(demands[at]) * (self.serving < len(demands))
        return np.maximum(np.abs(demands[at]), TINY), loads[at] * signs[:, None]


def _analyse(oracle: rb.Oracle, x: Array, u: Array) -> tuple[Array, Array]:
    # One sample at a time, because a batch gives only its mean load.
    analyses = [oracle.static_loads(x, row) for row in u]
    demands = 1 - np.concatenate([analysis.g for analysis in analyses])
    return demands, np.array([analysis.static_loads for analysis in analyses])


@dataclass(frozen=True, eq=False)
class Response:
    """The probes' analysis of one design, for a call each and one more.

    Attributes
    ----------
    slopes
        d ln level / d ln size with the loads frozen, (modes, d).
    powers
        Each variable's shares of virtual work fall like its size to this power.
    """

    x: Array
    levels: Array
    loads: Array
    vectors: Array
    slopes: Array
    powers: Array

    @staticmethod
    def at(oracle: rb.Oracle, x: Array, probes: Probes) -> "Response":
        levels, loads = probes.loads(oracle, x)
        influence, origin = oracle.influence_vectors(x), reciprocal_origin(oracle)
        shares = influence.explicit(loads / levels[:, None])
        below, above = oracle.neighbours(x, STEP)
        # Share k depends on variable k alone, so all variables can be stepped at once.
        low, high = shares(below), shares(above)
        down, up = np.log((np.array([below, above]) - origin) / (x - origin))
        fall = np.log((np.abs(low).sum(axis=0) + TINY) / (np.abs(high).sum(axis=0) + TINY))
        powers = np.clip(fall / (up - down), 1, 4)
        slopes = (high - low) / (power_law(up, -powers) - power_law(down, -powers))
        return Response(x, levels, loads, influence.vectors, slopes, powers)

    def drift_to(self, loads: Array) -> Array:
        """Return the relative change of each level that other loads would cause at this design."""
        change: Array = np.einsum("md,md->m", self.vectors, loads - self.loads) / self.levels
        return change


def power_law(steps: Array, powers: Array) -> Array:
    """Return the change of size ** power for steps of ln size, scaled to a slope of 1 at 0."""
    change: Array = np.expm1(powers * steps) / powers
    return change


def drift_calls(oracle: rb.Oracle, probes: Probes) -> int:
    return oracle.n_design * min(len(probes.u), _MOST_DRIFT_PROBES)


def load_drift(oracle: rb.Oracle, probes: Probes, here: Response) -> Array:
    """Return the part of the slopes that frozen loads miss, by stepping each variable in turn.

    Stiffness moves resonances and weight is a load, so loads may well depend on the design.
    """
    x, origin = here.x, reciprocal_origin(oracle)
    below, above = oracle.neighbours(x, STEP)
    other = np.where(above > x, above, below)
    steps = power_law(np.log((other - origin) / (x - origin)), -here.powers)
    changes = [
        here.drift_to(probes.loads(oracle, np.where(moved, other, x), _MOST_DRIFT_PROBES)[1])
        for moved in np.eye(len(x), dtype=bool)
    ]
    drift: Array = np.transpose(changes) / steps * (probes.serving < _MOST_DRIFT_PROBES)[:, None]
    return drift
