"""By how much importance samples correct the formula for ln Pf, and how surely."""

from dataclasses import dataclass

import numpy as np

from rbdo_bench import Array

from ..search import Refuted

# The formula's standard error in ln Pf before any sample.
_UNSAMPLED_ERROR = 0.5
# The share of a change of the formula by which its level may drift.
_DRIFT = 0.05
# Samples from designs whose ln Pf is this close count as taken at the design itself.
_NEAR = 0.3
# A few samples understate their scatter, so it is pooled with this many of this size.
_PRIOR_SAMPLES, _PRIOR_SCATTER = 8, 0.7
# A batch this many standard errors off belies the earlier ones; so many such refute the formula.
_OUTLYING, _MOST_OUTLIERS = 4.0, 3


@dataclass(frozen=True)
class Level:
    """ln(Pf / formula) at a design, its standard error, and a single sample's."""

    value: float = 0.0
    error: float = _UNSAMPLED_ERROR
    scatter: float = _PRIOR_SCATTER
    samples_nearby: int = 0


class Evidence:
    """One constraint's samples, each over the formula at the design where it was taken."""

    def __init__(self) -> None:
        self.designs: list[Array] = []
        self._batches: list[Array] = []
        self._outliers = 0

    def add(self, x: Array, ratios: Array, expected: Level) -> None:
        """Record a batch. If it belies the earlier ones they are dropped, but not for ever."""
        fresh = _pooled([ratios], np.zeros(1))
        scatter = max(fresh.scatter, expected.scatter)
        error = np.hypot(expected.error, scatter / np.sqrt(len(ratios)))
        if self._batches and abs(fresh.value - expected.value) > _OUTLYING * error:
            self.designs, self._batches = [], []
            self._outliers += 1
            if self._outliers >= _MOST_OUTLIERS:
                raise Refuted("fresh samples keep contradicting the crossing-rate formula")
        self.designs.append(x)
        self._batches.append(ratios)

    def level(self, distances: Array) -> Level:
        """Pool the batches, trusting them less with the `distances` of their designs in ln Pf."""
        return _pooled(self._batches, distances) if self._batches else Level()


def _pooled(batches: list[Array], distances: Array) -> Level:
    counts = np.array([len(ratios) for ratios in batches])
    means = np.array([max(ratios.mean(), 1e-100) for ratios in batches])
    drifts = _DRIFT * distances
    trust = counts / (1 + counts * (drifts / _PRIOR_SCATTER) ** 2)
    weights = trust / trust.sum()
    mean = weights @ means
    squares = trust @ [np.mean((ratios / mean - 1) ** 2) for ratios in batches]
    variance = (squares + _PRIOR_SAMPLES * _PRIOR_SCATTER**2) / (trust.sum() + _PRIOR_SAMPLES)
    error = np.sqrt(variance * weights**2 @ (1 / counts) + (weights @ drifts) ** 2)
    nearby = int(counts[distances <= _NEAR].sum())
    return Level(float(np.log(mean)), float(error), float(np.sqrt(variance)), nearby)
