"""Sampling for the verifier: estimates with 99% intervals that narrow on request."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Array, batches
from ..errors import BudgetExhausted
from ..metering.oracle import Oracle
from ..model.estimate import Estimate, pooled
from ..toolkit.noise import standard_normals

# Each side of a 99% interval.
_TAIL = 0.005
_FIRST_SAMPLES = 1000
_FIRST_REPEATS = 10
# Stops an estimator that makes no calls and never narrows.
_MOST_REPEATS = 10_000
# Failures kept for each constraint, as hints of where it fails.
_KEPT = 100


class Evidence(NamedTuple):
    """For each constraint an estimate (0 if nothing failed), its cov and its 99% interval."""

    pf: Array
    cov: Array
    low: Array
    high: Array

    def or_sharper(self, other: "Evidence", about: Array) -> "Evidence":
        """Take the constraints of the mask `about` from `other`, where its interval is narrower.

        Where `other` is too low for this one, this one is kept: every estimator can miss failures.
        """
        narrower = other.high - other.low < self.high - self.low
        theirs = about & ((narrower & (other.high >= self.low)) | (other.low > self.high))
        return Evidence(*(np.where(theirs, b, a) for a, b in zip(self, other, strict=True)))


class Counting:
    """Plain Monte Carlo with exact binomial intervals."""

    def __init__(self, oracle: Oracle, x: Array, rng: np.random.Generator) -> None:
        self.oracle, self.x, self.rng = oracle, x, rng
        self.samples, self.failures = 0, np.zeros(1)
        self._failed: dict[int, Array] = {}

    def restart(self) -> None:
        self.samples, self.failures = 0, 0 * self.failures

    def advance(self, growth: float = 0.5) -> bool:
        """Add the share `growth` to the samples; say whether the cap allowed any."""
        count = min(max(_FIRST_SAMPLES, int(growth * self.samples)), self.oracle.remaining)
        for rows in batches(count, self.oracle.n_random):
            u = standard_normals(self.rng, rows.stop - rows.start, self.oracle.n_random)
            failed = self.oracle.margins(self.x, u) <= 0
            counts = np.count_nonzero(failed, axis=0)
            for j in np.flatnonzero((counts > 0) & (self.failures < _KEPT)).tolist():
                self._failed[j] = np.concatenate([self.failed(j), u[failed[:, j]]])[:_KEPT]
            self.failures, self.samples = self.failures + counts, self.samples + len(u)
        return count > 0

    def failed(self, constraint: int) -> Array:
        """Return some of the samples at which `constraint` failed."""
        return self._failed.get(constraint, np.empty((0, self.oracle.n_random)))

    def evidence(self) -> Evidence:
        k, n = self.failures, self.samples
        low = np.where(k > 0, scipy.special.betaincinv(np.maximum(k, 1), n - k + 1, _TAIL), 0.0)
        high = np.where(
            k < n, scipy.special.betaincinv(k + 1, np.maximum(n - k, 1), 1 - _TAIL), 1.0
        )
        # Half a survivor keeps "every sample failed" from passing as a variance of zero.
        cov = np.sqrt(np.maximum(n - k, 0.5) / max(n, 1) / np.maximum(k, 1))
        return Evidence(k / max(n, 1), np.where(k > 0, cov, np.inf), low, high)


class Repeating:
    """Independent runs of an estimator, with Student intervals on their scatter."""

    def __init__(
        self, estimator: Callable[[np.random.Generator], Estimate], rng: np.random.Generator
    ) -> None:
        self.estimator, self.rng = estimator, rng
        self.runs: list[Estimate] = []
        self.exhausted = False

    @property
    def usable(self) -> bool:
        return len(self.runs) >= _FIRST_REPEATS

    @property
    def has_error_bars(self) -> bool:
        """Say whether the runs state a cov and differ, as runs on random numbers do."""
        pf, cov = np.array([[run.pf, run.cov] for run in self.runs]).transpose(1, 0, 2)
        alike = (pf == pf[0]).all(axis=0) & (pf[0] > 0) & (pf[0] < 1)
        return not (np.isnan(cov).any() or (self.usable and alike.any()))

    def advance(self, growth: float = 0.5) -> None:
        """Add the share `growth` to the runs, as far as the cap allows."""
        before = len(self.runs)
        try:
            for _ in range(max(_FIRST_REPEATS - before, int(growth * before), 1)):
                run = self.estimator(self.rng)
                self.runs.append(Estimate(run.pf, run.cov, bound=run.bound))
                if np.isnan(run.cov).any():
                    break
        except BudgetExhausted:
            self.exhausted = True
        self.exhausted |= len(self.runs) >= _MOST_REPEATS

    def evidence(self) -> Evidence:
        mean, count = pooled(self.runs), len(self.runs)
        relative = np.array([run.pf for run in self.runs]) / np.where(mean.pf > 0, mean.pf, 1.0)
        # A few runs can agree by luck, so what they claim is a floor on their scatter.
        cov = np.fmax(relative.std(axis=0, ddof=1) / np.sqrt(count), mean.cov)
        factor = np.exp(scipy.special.stdtrit(count - 1, 1 - _TAIL) * np.minimum(cov, 10.0))
        high = np.where(mean.pf > 0, mean.pf * factor, np.max([r.bound for r in self.runs], axis=0))
        return Evidence(mean.pf, cov, mean.pf / factor, np.minimum(high, 1.0))
