"""Importance sampling that skips most of the earthquakes that are unlikely to do harm.

A few inputs, such as the intensity, explain much of a margin's scatter; the noise explains the
rest. A pilot regresses the margins on those few. Fresh candidates are then analysed with a chance
that follows from the regression, and weighted by its reciprocal. So the estimate is unbiased
whatever the pilot found.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

# Enough for a regression on some twenty terms.
PILOT_SAMPLES = 300
# The screen is aimed at the pilot's own share of failures, but at no less than this.
RAREST = 5e-3
# No candidate's chance is under this share of the mean, so no weight is above 5 times counting's.
FLOOR = 0.25
_BATCH_NUMBERS = 2**19
# Candidates that measure the mean chance; they cost no analysis.
_TRIALS = 4000


class Screen:
    """The chance of analysing a candidate: the root of its Pf, which gives the least variance."""

    def __init__(
        self,
        oracle: rb.Oracle,
        designs: Iterable[Array],
        columns: Sequence[int],
        rng: np.random.Generator,
    ) -> None:
        self.columns, self.width = list(columns), oracle.n_random
        u = rng.standard_normal((PILOT_SAMPLES, self.width))
        g = np.hstack([oracle.margins(x, u) for x in designs])
        # Normal scores of the ranks make the margins' units and skew irrelevant.
        ranks = 0.5 + np.sign(g[None] - g[:, None]).mean(axis=1) / 2
        scores = scipy.special.ndtri(ranks)
        scores = (scores - scores.mean(axis=0)) / (scores.std(axis=0) + 1e-9)  # ties shrink them
        terms = self._terms(u[:, self.columns])
        self.coefficients = np.linalg.lstsq(terms, scores)[0]
        misfit = np.sum((scores - terms @ self.coefficients) ** 2, axis=0)
        self.scatter = np.sqrt(misfit / (len(g) - terms.shape[1])) + 1e-9
        self.index = -scipy.special.ndtri(np.clip(np.mean(g <= 0, axis=0), RAREST, 0.5))
        # A margin that the pilot saw as flat says nothing of where it fails.
        self.informative = np.ptp(g, axis=0) > 0
        roots = self._root_of_pf(rng.standard_normal((_TRIALS, len(self.columns))))
        self.least = FLOOR * max(roots.mean(), RAREST)
        self.mean_chance = float(np.maximum(roots, self.least).mean())

    @staticmethod
    def _terms(v: Array) -> Array:
        return np.column_stack([np.ones(len(v)), v, v**2])

    def _root_of_pf(self, v: Array) -> Array:
        pf = scipy.special.ndtr((self._terms(v) @ self.coefficients - self.index) / self.scatter)
        total = np.where(self.informative, pf, RAREST).sum(axis=1)
        roots: Array = np.sqrt(np.minimum(total, 1.0))
        return roots

    def draw(self, rng: np.random.Generator, samples: int) -> Iterator[tuple[Array, Array]]:
        """Yield about `samples` rows in batches, with weights whose sum over an event is its Pf."""
        candidates = round(samples / self.mean_chance)
        v = rng.standard_normal((candidates, len(self.columns)))
        chances = np.maximum(self._root_of_pf(v), self.least)
        kept = rng.random(candidates) < chances
        v, weights = v[kept], 1 / (candidates * chances[kept])
        size = max(1, _BATCH_NUMBERS // self.width)
        for first in range(0, len(v), size):
            rows = slice(first, first + size)
            u = rng.standard_normal((len(v[rows]), self.width))
            u[:, self.columns] = v[rows]
            yield u, weights[rows]


def screened_sampling(
    oracle: rb.Oracle,
    x: Array,
    rng: np.random.Generator,
    *,
    columns: Sequence[int],
    samples: int = 2000,
) -> rb.Estimate:
    """Estimate Pf from about `samples` calls after the pilot's, screening the inputs `columns`."""
    screen = Screen(oracle, [x], columns, rng)
    values = np.concatenate(
        [weights[:, None] * (oracle.margins(x, u) <= 0) for u, weights in screen.draw(rng, samples)]
    )
    pf, candidates = values.sum(axis=0), round(samples / screen.mean_chance)
    error = np.sqrt(np.maximum(np.sum(values**2, axis=0) - pf**2 / candidates, 0.0))
    cov = np.divide(error, pf, out=np.full(len(pf), np.inf), where=pf > 0)
    bound = min(1.0, np.log(100) / candidates / screen.least)
    return rb.Estimate(np.minimum(pf, 1.0), cov, bound=bound)


def screening(random: Iterable[str], names: Iterable[str]) -> Callable[..., rb.Estimate]:
    """Return a verifier that screens the inputs `names`, out of all of a problem's."""
    return partial(screened_sampling, columns=tuple(map(list(random).index, names)))
