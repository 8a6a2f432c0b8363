"""The loop of the estimators for a linear response to Gaussian noise.

All draw a sample of one elementary failure event, chosen by its exact probability, and analyse
it. They differ in how they share out the overlap between events. Responses are proportional to
the noise, so one analysis tells the whole ray from the origin through the sample.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ...arrays import Array, batches
from ...metering.oracle import Oracle
from ...model.estimate import Effort, Estimate, mean_and_cov, zero_failure_bound
from ...model.tail import PeakTail, Tail, TailRecorder
from ...toolkit.noise import standard_normals
from .elementary import ElementaryEvents

_TINY = float(np.finfo(float).tiny)
# An event this much less probable along a ray than the chosen one is left out.
_NEGLIGIBLE = 1e-10
_ON_LIMIT = 400


@dataclass(frozen=True, eq=False)
class Rays:
    """Analysed samples: their noise, each event's response magnitude, and the event drawn."""

    noise: Array
    magnitudes: Array
    chosen: Array

    @cached_property
    def radius_squared(self) -> Array:
        return np.asarray(np.vecdot(self.noise, self.noise))

    @cached_property
    def peak(self) -> Array:
        return np.asarray(self.magnitudes.max(axis=1))

    @cached_property
    def of_failure(self) -> Array:
        """The probability of failure, given each ray."""
        return self._beyond(self.radius_squared / self.peak**2)

    @cached_property
    def of_chosen(self) -> Array:
        """The probability of the chosen event, given each ray."""
        magnitude = self.magnitudes[np.arange(len(self.chosen)), self.chosen]
        return self._beyond(self.radius_squared / magnitude**2)

    def of_events(self) -> Array:
        """Return the probabilities of the events given each ray, largest first, padded with 0."""
        farthest = self.reach(_NEGLIGIBLE * self.of_chosen)
        matters = self.magnitudes >= np.sqrt(self.radius_squared / farthest)[:, None]
        counts = np.count_nonzero(matters, axis=1)
        squares = np.repeat(self.radius_squared, counts) / self.magnitudes[matters] ** 2
        packed = np.zeros((len(counts), counts.max()))
        packed[np.arange(counts.max()) < counts[:, None]] = self._beyond(squares)
        return np.sort(packed, axis=1)[:, ::-1]

    def reach(self, probability: Array) -> Array:
        """Return the squared radius that the noise exceeds with `probability`."""
        return np.asarray(scipy.special.chdtri(self.noise.shape[1], np.maximum(probability, _TINY)))

    def _beyond(self, radius_squared: Array) -> Array:
        beyond: Array = scipy.special.chdtrc(self.noise.shape[1], radius_squared)
        return np.asarray(np.maximum(beyond, _TINY))


def first_passage_effort(oracle: Oracle, pf: float) -> Effort:
    constraints = len(oracle.target_pf)
    return Effort(constraints + 1, 4.0) if oracle.n_parameters else Effort(constraints, 1.0)


def first_passage(
    oracle: Oracle,
    x: Array,
    rng: np.random.Generator,
    samples: int,
    share: Callable[[Rays], Array],
) -> Estimate:
    """Estimate Pf as the sum of the events' probabilities times the mean `share` of the samples."""
    first = oracle.n_parameters
    oracle.require(samples * len(oracle.target_pf) + (samples if first else 1))
    groups, size = (samples, 1) if first else (1, samples)
    noise_rng, event_rng, parameter_rng, tail_rng = rng.spawn(4)
    tallies: list[_Tally] = []
    for _ in range(groups):
        parameters = parameter_rng.standard_normal(first)
        impulse = oracle.impulse_responses(x, parameters)
        tallies = tallies or [
            _Tally(samples, oracle.n_random, own) for own in tail_rng.spawn(len(oracle.target_pf))
        ]
        for j, tally in enumerate(tallies):
            events = ElementaryEvents(impulse, None if oracle.system else j)
            for rows in batches(size, 4 * impulse.kernels.size):
                # Drawn even if unused, so that the random numbers stay common between designs.
                u = standard_normals(noise_rng, rows.stop - rows.start, oracle.n_random)
                shares = event_rng.random((len(u), 3))
                if events.total < _TINY / _NEGLIGIBLE:
                    tally.weights.append(np.zeros(len(u)))
                    continue
                u[:, :first] = parameters
                chosen = events.condition(u[:, first:], shares)
                histories = oracle.responses(x, u)
                if len(events.responses) < histories.shape[1]:
                    histories = histories[:, events.responses]
                magnitudes = np.abs(histories)
                rays = Rays(u[:, first:], magnitudes.reshape(len(u), -1), chosen)
                tally.add(u, rays, events.total * share(rays))
    pf, cov = mean_and_cov(np.array([np.concatenate(tally.weights) for tally in tallies]))
    bound = zero_failure_bound(samples) if first else _TINY / _NEGLIGIBLE
    return Estimate(pf, cov, bound=bound, tails=[tally.tail() for tally in tallies])


class _Tally:
    """One constraint's weights, and the law of its margin along the sampled rays."""

    def __init__(self, samples: int, inputs: int, rng: np.random.Generator) -> None:
        self.weights: list[Array] = []
        self._samples, self._rng = samples, rng
        self._margins = TailRecorder(0)
        self._on_limit = np.zeros((min(samples, _ON_LIMIT), inputs))
        self._density = 0.0

    def add(self, u: Array, rays: Rays, weights: Array) -> None:
        self.weights.append(weights)
        limit = rays.radius_squared / rays.peak**2
        # A weight stands for all the failing part of its ray, so the radius is drawn anew.
        radius = rays.reach(rays.of_failure * (1 - self._rng.random(len(u))))
        margins = np.minimum(1 - np.sqrt(radius / limit), 0.0)
        self._margins.add(u[:, :0], margins, weights / self._samples)

        # The density of the margin at 0, from the chi law of the radius.
        half = rays.noise.shape[1] / 2
        log_density = half * np.log(limit / 2) - limit / 2 - scipy.special.gammaln(half)
        density = np.cumsum(2 * weights * np.exp(log_density - np.log(rays.of_failure)))
        # A reservoir: each place holds a point of the limit state, drawn by that density.
        self._density += density[-1]
        draws = self._density * self._rng.random(len(self._on_limit))
        places = np.flatnonzero(draws < density[-1])
        rows = density.searchsorted(draws[places], "right")
        points = u[rows]
        points[:, -rays.noise.shape[1] :] /= rays.peak[rows, None]
        self._on_limit[places] = points

    def tail(self) -> Tail:
        if not self._density:
            none = np.empty(0)
            return PeakTail(np.full(1, np.inf), np.ones(1), self._on_limit[:0], none, none, 0.0)
        law, count = self._margins.tail(), len(self._on_limit)
        pf = law.weights.sum()
        near = self._on_limit, np.zeros(count), np.full(count, pf / count)
        return PeakTail(law.g, law.weights, *near, self._density / self._samples / pf)
