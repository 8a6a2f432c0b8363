"""Weighted samples of a margin, and a smooth estimate of one of its low quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbdo_bench import Array

# Half-widths in ln P of the windows that are fitted: the narrow one keeps the wide one honest.
_NARROW, _WIDE = 0.4, 2.5
# Shapes of the generalized Pareto tail, from heavy to bounded.
_SHAPES = np.linspace(-0.99, 1.51, 126)
_REPLICATES = 60


@dataclass(frozen=True, eq=False)
class TailFit:
    """Near `quantile`, ln P(g <= t) = ln `probability` + `slope` * (t - `quantile`) +- `error`."""

    probability: float
    quantile: float
    slope: float
    error: float

    @property
    def log_pf(self) -> float:
        return float(np.log(self.probability) - self.slope * self.quantile)


class SteppedMarginError(Exception):
    """The margin has a plateau or a jump where it matters, so it has no slope to follow."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Margins in ascending order, whose weights up to t add up to P(g <= t).

    Samples of different families are independent. `u` holds the inputs of the lowest margins.
    """

    g: Array
    weights: Array
    families: Array
    u: Array

    @staticmethod
    def sorted(g: Array, weights: Array, families: Array, u: Array) -> "Draws":
        order = np.argsort(g, kind="stable")
        return Draws(g[order], weights[order], families[order], u[order])

    @staticmethod
    def pooled(runs: Sequence["Draws"]) -> "Draws":
        """Average independent runs by their sizes, and drop the inputs."""
        g = np.concatenate([run.g for run in runs])
        weights = np.concatenate([run.weights * len(run.g) / len(g) for run in runs])
        families = np.concatenate([run.families + k * len(g) for k, run in enumerate(runs)])
        return Draws.sorted(g, weights, families, np.empty((len(g), 0)))

    @property
    def below(self) -> Array:
        """The probability of a lower margin than each sample's."""
        below: Array = np.cumsum(self.weights) - self.weights / 2
        return below

    @property
    def pf(self) -> float:
        return float(self.weights[self.g <= 0].sum())

    def lowest(self, probability: float) -> int:
        """Return how many of the lowest samples make up `probability`; at least 3."""
        return max(int(np.searchsorted(self.below, probability)), 3)

    def trimmed(self, probability: float) -> "Draws":
        """Keep the inputs only of the lowest samples, which make up `probability`."""
        u = self.u[: self.lowest(probability) + 1].copy()
        return Draws(self.g, self.weights, self.families, u)

    def is_stepped(self, probability: float) -> bool:
        """Say whether ties between families, or one gap, dominate the margins near a quantile."""
        last = self.lowest(4 * probability)
        rows = slice(max(min(self.lowest(probability / 3), last - 30), 0), last + 1)
        g, families = self.g[rows], self.families[rows]
        gaps = np.diff(g)
        tied = np.isin(g, g[1:][(gaps == 0) & (np.diff(families) != 0)])
        jumps = np.count_nonzero(gaps) >= 40 and gaps.max() > 0.7 * gaps.sum()
        # A collapse: the margin falls off a cliff just as it fails.
        failed, safe = self.g[self.g <= 0], np.unique(self.g[self.g > 0])
        cliff = (
            len(failed) > 2 and len(safe) > 30 and safe[0] - failed[-1] > 5 * (safe[30] - safe[0])
        )
        return bool(self.g[0] == self.g[-1] or tied.mean() > 0.5 or jumps or cliff)

    def level(self, probability: float, rng: np.random.Generator) -> TailFit:
        """Fit a generalized Pareto tail around the quantile, with a bootstrap over families.

        The fit borrows strength from rarer and commoner margins. Where it contradicts the
        samples next to the quantile, or is no more precise, those are used alone.
        """
        centre = np.log(probability)
        lowest = np.log(max(self.below[min(4, len(self.g) - 1)], 1e-300)) - centre
        highest = np.log(max(0.3, (1 + probability) / 2)) - centre
        wide = np.linspace(np.clip(lowest, -_WIDE, -_NARROW), min(_WIDE, highest), 21)
        narrow = np.linspace(-1, 1, 9) * min(_NARROW, highest)
        family = np.unique(self.families, return_inverse=True)[1]
        quantiles = np.empty((_REPLICATES + 1, len(wide) + len(narrow)))
        for k in range(_REPLICATES + 1):
            weights = self.weights * (rng.exponential(size=family.max() + 1)[family] if k else 1)
            logs = np.log(np.maximum(np.cumsum(weights) - weights / 2, 1e-300))
            quantiles[k] = np.interp(centre + np.r_[wide, narrow], logs, self.g)
        fitted, spreads = _pareto(wide, quantiles[:, : len(wide)])
        local = quantiles[:, len(wide) :].mean(axis=1)
        if not spreads[0] > 0:
            raise SteppedMarginError
        differs = abs(fitted[0] - local[0]) > 3 * np.std(fitted - local)
        best = local if differs or np.std(local) < np.std(fitted) else fitted
        return TailFit(probability, best[0], 1 / spreads[0], float(np.std(best) / spreads[0]))


def _pareto(t: Array, quantiles: Array) -> tuple[Array, Array]:
    """Fit a + b (exp(shape t) - 1) / shape to each row, and return a and b."""
    curves = np.expm1(np.outer(_SHAPES, t)) / _SHAPES[:, None]
    means = curves.mean(axis=1)
    curves = curves - means[:, None]
    squares, products = (curves**2).sum(axis=1), (quantiles - quantiles[:, :1]) @ curves.T
    shape = np.argmax(products / np.sqrt(squares), axis=1)
    spreads = products[np.arange(len(shape)), shape] / squares[shape]
    return quantiles.mean(axis=1) - spreads * means[shape], spreads
