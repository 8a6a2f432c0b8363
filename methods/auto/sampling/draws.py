"""Sampling the low tail of each margin: subset simulation first, then what it has taught."""

from dataclasses import replace

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import (
    PartialModel,
    SubsetSimulation,
    discrete_inputs,
    effective_sample_size,
    systematic_resample,
)

from .categories import Categories
from .proposals import FEW_INPUTS, Bursts, Clusters, choose_learner
from .tail import Draws, SteppedMarginError

# Densities aim at, and inputs are kept for, margins up to this many times as likely as the level.
_BREADTH = 4.5
_PILOT, _LEARNING_BATCH, _LARGEST_BATCH = 1200, 500, 2500
_LEAST_PF = 1e-12
# The share of a level that seeds the next, and the least share that a last level still resolves.
_LEVEL_SHARE, _RESOLVED = 0.1, 0.04
# A risk under this share of the cost no longer matters.
_NEGLIGIBLE_RISK = 1e-4
# A density has adapted once this share of its samples lies within the breadth of the level.
_ADAPTED = 0.15
# Standard errors by which a count of failures must clear its limit.
SURE = 3.0


def margins(oracle: rb.Oracle, x: Array, u: Array) -> Array:
    """Return the constraints' margins, with infinities cut to what arithmetic can bear."""
    g = np.clip(PartialModel(oracle).extrapolate(x, u)[0], -1e100, 1e100)
    return g.min(axis=1, keepdims=True) if len(oracle.target_pf) == 1 else g


def subset_variance(probability: float) -> float:
    """Return the variance of ln P from subset simulation with one sample a level."""
    return float(min(9, 1 / probability) + 30 * max(-np.log10(probability) - 1, 0))


class TailSampler:
    """Estimates the level of one constraint, and learns from design to design how best to.

    `hints` are rows of inputs around which it is known to fail, and that it must not lose sight of.
    """

    def __init__(
        self, oracle: rb.Oracle, constraint: int, rng: np.random.Generator, hints: Array
    ) -> None:
        self._hints = hints
        self._oracle, self._constraint, self._rng = oracle, constraint, rng
        self._target = float(oracle.target_pf[constraint])
        self._failure_cost = float(oracle.failure_cost[constraint])
        self._learner: Clusters | Bursts | None = None
        self._training: list[tuple[Array, Array]] = []
        self._tried = self._reached = False
        self._pilot_design = oracle.start

    @property
    def spent(self) -> int:
        """The samples behind the level, besides the survey's."""
        return sum(len(run.g) for run in self._runs)

    @property
    def sees_categories(self) -> bool:
        """Whether there are discrete inputs, and samples are drawn at every value of each."""
        return isinstance(self._learner, Categories) and bool(self._learner.jumps)

    def survey(self, x: Array, u: Array, g: Array) -> None:
        """Start afresh at `x` with a small subset simulation from plain samples `u`, margins `g`.

        The level is the target's, or Pf itself where that is lower and has a failure cost.
        """
        self._x, highest = x, self._target if self._target < 1 else 0.1
        least = highest
        if self._failure_cost:
            negligible = _NEGLIGIBLE_RISK * abs(self._oracle.cost(x)) / self._failure_cost
            least = min(max(negligible, _LEAST_PF), highest)
        for fresh in (False, True):
            u = self._rng.standard_normal(u.shape) if fresh else u
            draws = self._subset(u, self._margin(u) if fresh else g, least, highest)
            probability = float(np.clip(draws.pf, least, highest))
            if not draws.is_stepped(probability):
                break
            # A chain stuck on a rare value of a discrete input looks like a jump, but seldom twice.
            if fresh or not discrete_inputs(self._oracle).size:
                raise SteppedMarginError
        level = draws.level(probability, self._rng)
        error = max(level.error, np.sqrt(subset_variance(probability) / len(u)))
        self.level = self._rough = replace(level, error=float(error))
        self._survey = draws.trimmed(_BREADTH * probability)
        self._runs: list[Draws] = []

    def refine(self, error: float, fewest: int, most: int) -> None:
        """Sample until the level's `error` is reached, with `fewest` to about `most` calls."""
        oracle, probability = self._oracle, self.level.probability
        limit = oracle.calls + most
        if not self._runs:
            self._prepare(limit)
        while True:
            spent = self.spent
            wanted = 1.05 * spent * ((self.level.error / error) ** 2 - 1)
            if spent >= fewest and wanted <= 0:
                return
            size = int(np.clip(wanted, max(fewest - spent, _LEARNING_BATCH), _LARGEST_BATCH))
            size = min(size, limit - oracle.calls)
            if size < _LEARNING_BATCH // 2:
                return
            self._runs.append(self._run(size).trimmed(_BREADTH * probability))
            pooled = Draws.pooled(self._runs)
            if pooled.is_stepped(probability):
                raise SteppedMarginError
            self.level = pooled.level(probability, self._rng)
            if self._learner is None:
                floor = np.sqrt(subset_variance(probability) * _depth(probability) / (spent + size))
                self.level = replace(self.level, error=max(self.level.error, 0.7 * float(floor)))
            elif not (self.sees_categories or self._learner_pays(spent + size)):
                self._learner, self._runs, self.level = None, [], self._rough

    def count(self, x: Array, allowed: float, limit: int) -> tuple[float, float]:
        """Count weighted failures at `x` until it is clear whether Pf / target is over `allowed`.

        Returns that ratio and its error. No tail is fitted, so this holds for any margin.
        """
        self._x, parts, ratio, error = x, np.empty(0), 1.0, np.inf
        while self.sees_categories and self._oracle.calls + _LARGEST_BATCH <= limit:
            run = self._run(_LARGEST_BATCH)
            parts = np.r_[parts, _LARGEST_BATCH * run.weights * (run.g <= 0) / self._target]
            ratio, error = float(parts.mean()), float(parts.std() / np.sqrt(len(parts)))
            if SURE * error < max(abs(allowed - ratio), (allowed - 1) / 2):
                break
        return ratio, error

    def scenarios(self, count: int) -> tuple[Array, Array, Array]:
        """Pick up to `count` samples, evenly in ln P around the level: inputs, margins, shares."""
        parts = []
        for run in self._runs[-3:] or [self._survey]:
            below = run.below[: len(run.u)]
            rows = np.flatnonzero(below >= min(self.level.probability / _BREADTH, below[-3]))
            parts.append((run.u[rows], run.g[rows], len(run.g) * run.weights[rows] / below[rows]))
        u, g, weights = map(np.concatenate, zip(*parts, strict=True))
        picked = systematic_resample(weights, count, self._rng.random())
        rows, hits = np.unique(picked, return_counts=True)
        return u[rows], g[rows], hits / count

    def _margin(self, u: Array) -> Array:
        return margins(self._oracle, self._x, u)[:, self._constraint]

    def _prepare(self, limit: int) -> None:
        """Choose a learner, and adapt it until its samples reach the level."""
        oracle, probability = self._oracle, self.level.probability
        moved_far = np.any(np.abs(self._x - self._pilot_design) > 0.1 * np.abs(self._x))
        if oracle.n_random > FEW_INPUTS and isinstance(self._learner, Clusters) and moved_far:
            self._tried = False  # other inputs may matter here
        if not self._tried and oracle.n_random <= FEW_INPUTS:
            self._tried, self._learner = True, Categories(oracle, probability)
        if not self._tried and limit - oracle.calls >= 2 * _PILOT:
            u = self._rng.standard_normal((_PILOT, oracle.n_random))
            modes = np.clip(PartialModel(oracle).extrapolate(self._x, u)[0], -1e100, 1e100)
            modes = modes if oracle.system else modes[:, [self._constraint]]
            g, self._training, self._pilot_design = modes.min(axis=1), [], self._x
            self._tried, self._learner = True, choose_learner(u, g, modes)
            self._learn(Draws.sorted(g, np.full(_PILOT, 1 / _PILOT), np.arange(_PILOT), u))
        elif isinstance(self._learner, Clusters):  # the survey may have met a new way to fail
            self._learn(self._survey)
        elif self._reached and not moved_far:
            return
        for _ in range(2 + _depth(probability)):
            if self._learner is None or limit - oracle.calls < 2 * _LEARNING_BATCH:
                return
            run = self._run(_LEARNING_BATCH)
            if run.lowest(_BREADTH * probability) >= _ADAPTED * _LEARNING_BATCH:
                return

    def _run(self, calls: int) -> Draws:
        probability = self.level.probability
        if self._learner is None:
            u = self._rng.standard_normal((calls // _depth(probability), self._oracle.n_random))
            return self._subset(u, self._margin(u), probability, probability)
        z, weights = map(np.concatenate, zip(*self._training, strict=True))
        mixture = self._learner.fit(z, weights, self._rng).including(self._hints)
        u, weights = mixture.draw(self._rng, calls)
        run = Draws.sorted(self._margin(u), weights / calls, np.arange(calls), u)
        self._learn(run)
        return run

    def _learn(self, run: Draws) -> None:
        """Remember the lowest samples, each run weighted by what it is worth."""
        if self._learner is None:
            return
        wanted = run.lowest(_BREADTH * self.level.probability)
        count = min(max(wanted, len(run.g) // 8), len(run.u))
        weights = run.weights[:count] + 1e-300
        weights = np.minimum(weights, weights.mean() * np.sqrt(count))
        worth = weights * effective_sample_size(weights) / weights.sum()
        batch = run.u[:count] @ self._learner.basis.T, worth
        # Samples from short of the level are only stepping stones.
        kept = self._training[-2:] if self._reached else []
        self._training, self._reached = [*kept, batch], count <= wanted + 1

    def _learner_pays(self, calls: int) -> bool:
        """Say whether it beats subset simulation, and has missed nothing that the survey saw."""
        level, rough = self.level, self._rough
        missed = level.slope * (level.quantile - rough.quantile)
        if missed > 3 * np.hypot(level.error, rough.error):
            return False
        by_subset = subset_variance(level.probability) * _depth(level.probability)
        return calls < 3 * _LEARNING_BATCH or level.error**2 * calls < 2 * by_subset

    def _subset(self, u: Array, g: Array, least: float, highest: float) -> Draws:
        """Run subset simulation down to the probability Pf, clipped to `least` and `highest`."""
        level, parts = SubsetSimulation(self._margin, u, g, p0=_LEVEL_SHARE), []
        while True:
            g, reached = level.g, level.probability
            deep_enough = np.clip(reached * np.mean(g <= 0), least, highest) > _RESOLVED * reached
            last = deep_enough or np.mean(g < g.max()) <= _LEVEL_SHARE  # or on a plateau
            samples = g, np.full(len(g), reached / len(g)), level.families, level.u
            parts.append(samples if last else tuple(a[~level.seeds] for a in samples))
            if last:
                return Draws.sorted(*map(np.concatenate, zip(*parts, strict=True)))
            level.advance(self._rng)


def _depth(probability: float) -> int:
    """Return how many levels subset simulation takes to reach `probability`."""
    return 1 + max(int(np.ceil(np.log10(_RESOLVED / probability))), 0)
