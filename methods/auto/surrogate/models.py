"""The analyses so far, and a kriging model of each mode fitted to some of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import Box, PartialModel

from .inputs import Site, copula_factor
from .process import Axes, Process, Tuning, tuned

# These bound the method's own computing, which is cubic in them.
_MOST_SUPPORTS, _MOST_FOR_TUNING = 400, 200
# Models are tuned again once this share of their supports is new.
_TURNOVER = 0.3
# With fewer supports the likelihood has false maxima, so tuning starts afresh.
_WARM_START = 60
# The usual least size of a kriging sample, for each column.
_SUPPORTS_A_COLUMN = 10
# The inputs' spans reach this many standard deviations, about as far as targets do.
_SPAN = 3.5


class Analyses:
    """Every analysis that the models may learn from: `rows` of design and inputs, and `g`.

    `held_back` calls are kept for backing off to a safe design, should the budget run out.
    """

    def __init__(self, oracle: rb.Oracle, designs: Array, u: Array) -> None:
        self.oracle, self.box, self._factor = oracle, Box.whole(oracle), copula_factor(oracle)
        self.held_back, self._model = 0, PartialModel(oracle)
        self.rows, self.g = self.run(designs, u)
        designs = self.rows[:, : oracle.n_design]
        ends = np.array([[-1.0], [1.0]]) * np.linalg.solve(self._factor, np.full(u.shape[1], _SPAN))
        z = np.vstack([oracle.to_physical(x, ends) for x in designs[:12]])
        z = np.vstack([z, self.rows[:, oracle.n_design :]])
        low, high = np.r_[oracle.lower, z.min(axis=0)], np.r_[oracle.upper, z.max(axis=0)]
        self.axes = [Axes.of(low, high, logarithmic=False)]
        if np.any((low > 0) & (high > 1.5 * low)):
            self.axes.append(Axes.of(low, high, logarithmic=True))

    def site(self, x: Array) -> Site:
        return Site(self.oracle, self._factor, x)

    def run(self, designs: Array, u: Array) -> tuple[Array, Array]:
        """Analyse one design, or one a row, without learning from it."""
        self.oracle.require(len(u) + self.held_back)
        (designs, g), physical = self._model.analyse(designs, u), self.oracle.to_physical
        if np.all(designs == designs[0]):
            return np.c_[designs, physical(designs[0], u)], g
        z = np.vstack([physical(x, row) for x, row in zip(designs, u, strict=True)])
        return np.c_[designs, z], g

    def learn(self, rows: Array, g: Array) -> None:
        self.rows, self.g = np.r_[self.rows, rows], np.r_[self.g, g]


class Models:
    """A process for each mode. With `reach`, only analyses near the design in focus count."""

    def __init__(self, analyses: Analyses, reach: float = np.inf) -> None:
        self.analyses, self._reach = analyses, reach
        self.processes: list[Process] = []
        modes = analyses.g.shape[1]
        self._tunings: list[Tuning | None] = [None] * modes
        self._tuned_on = [np.empty(0, dtype=int)] * modes
        self._supports, self._known = np.empty(0, dtype=int), 0
        self.dormant = np.zeros(modes, dtype=bool)

    def fit(self, x: Array) -> None:
        """Refit around `x`. Modes marked `dormant`, being far from failure, keep their tuning."""
        near = self._near(x)
        if np.array_equal(np.sort(near), np.sort(self._supports)):
            return
        inflations = self._inflations(np.setdiff1d(near, np.arange(self._known)))
        self._supports, self._known, self.processes = near, len(self.analyses.g), []
        rows = self.analyses.rows[near]
        for mode, g in enumerate(self.analyses.g[near].T):
            g, tuning = _finite(g), self._tunings[mode]
            turnover = 1 - np.isin(near, self._tuned_on[mode]).mean()
            if tuning is None or (turnover >= _TURNOVER and not self.dormant[mode]):
                tuning = self._tunings[mode] = self._tune(rows, g, tuning)
                self._tuned_on[mode] = near
            self.processes.append(Process(rows, g, tuning, inflations[mode]))

    def _inflations(self, new: Array) -> Array:
        """Scale each process's errors to those that it made on the `new` analyses, if larger."""
        inflations, rows = np.ones(len(self._tunings)), self.analyses.rows[new]
        for mode, process in enumerate(self.processes):
            found = process.warp(self.analyses.g[new, mode])
            ratios = np.abs(found - process.mean(rows)) / process.error(rows)
            # The past counts as six analyses; a normal error's mean size is 0.8.
            factor = (ratios.clip(0, 8).sum() / 0.8 + 6) / (len(new) + 6)
            inflations[mode] = np.clip(factor * process.inflation, 1, 10)
        return inflations

    def _near(self, x: Array) -> Array:
        rows, box = self.analyses.rows, self.analyses.box
        distance = np.sqrt(np.mean((box.unit(rows[:, : len(x)]) - box.unit(x)) ** 2, axis=1))
        count = max(int(np.sum(distance <= self._reach)), _SUPPORTS_A_COLUMN * rows.shape[1])
        return np.argsort(distance, kind="stable")[: min(count, _MOST_SUPPORTS)]

    def _tune(self, rows: Array, g: Array, last: Tuning | None) -> Tuning:
        most = _MOST_FOR_TUNING if np.sum(~self.dormant) > 2 or rows.shape[1] < 10 else len(g)
        few = np.unique(np.linspace(0, len(g) - 1, most).round().astype(int))
        options = self.analyses.axes
        if last is not None and len(g) >= _MOST_FOR_TUNING:
            options = [last.axes]
        start = None if last is None or len(g) < _WARM_START else last.hyperparameters
        fits = [tuned(rows[few], g[few], axes, start) for axes in options]
        return min(fits, key=lambda fit: fit[0])[1]


def _finite(g: Array) -> Array:
    """Bring infinite margins back to twice the largest of the others."""
    largest = 2 * np.abs(g[np.isfinite(g)]).max(initial=0.0) or 1.0
    return g.clip(-largest, largest)


@dataclass(frozen=True, eq=False)
class Margin:
    """The lowest of some modes' predicted margins, each over its own scale."""

    modes: Sequence[int]
    processes: Sequence[Process]
    scales: Array

    def __call__(self, rows: Array) -> Array:
        lowest: Array = self._means(rows).min(axis=0)
        return lowest

    def observed(self, g: Array) -> Array:
        """Return what this would have predicted of analyses, had it been right."""
        warped = [p.warp(g[:, j]) for j, p in zip(self.modes, self.processes, strict=True)]
        lowest: Array = (np.array(warped) / self.scales[:, None]).min(axis=0)
        return lowest

    def with_gradient(self, rows: Array) -> tuple[Array, Array]:
        values, slopes = np.empty(len(rows)), np.empty_like(rows)
        for process, scale, own in self._governing(rows):
            mean, gradient = process.with_gradient(rows[own])
            values[own], slopes[own] = mean / scale, gradient / scale
        return values, slopes

    def error(self, rows: Array) -> Array:
        errors = np.empty(len(rows))
        for process, scale, own in self._governing(rows):
            errors[own] = process.error(rows[own]) / scale
        return errors

    def covariance(self, rows: Array) -> Array:
        covariance = np.zeros((len(rows), len(rows)))
        for process, scale, own in self._governing(rows):
            covariance[np.ix_(own, own)] = process.covariance(rows[own]) / scale**2
        return covariance

    def _means(self, rows: Array) -> Array:
        means: Array = np.array([p.mean(rows) for p in self.processes]) / self.scales[:, None]
        return means

    def _governing(self, rows: Array) -> list[tuple[Process, float, Array]]:
        if len(self.modes) == 1:
            return [(self.processes[0], self.scales[0], np.arange(len(rows)))]
        lowest = self._means(rows).argmin(axis=0)
        return [
            (self.processes[i], float(self.scales[i]), np.flatnonzero(lowest == i))
            for i in np.unique(lowest).tolist()
        ]
