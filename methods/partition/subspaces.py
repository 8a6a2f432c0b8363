"""Nested subspaces of a box of designs, each with its own quadratic model of ln Pf."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import Box, SubsetSimulation

# The prior standard deviation of a coefficient: it keeps a fit to a few bins finite.
_PRIOR = 100.0
# With fewer uniform points than this, a subspace is too small to be measured.
_FEWEST_POINTS = 100
# A cut that keeps more than this share of the failures has met a plateau, and is the last.
_PLATEAU = 0.9


def _terms(s: Array) -> Array:
    first, second = np.triu_indices(s.shape[-1])
    return np.concatenate([s, s[..., first] * s[..., second]], axis=-1)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A second-order polynomial of a design, or of each row of designs."""

    centre: Array
    width: Array
    constant: float
    coefficients: Array

    def __call__(self, x: Array) -> Array:
        values: Array = self.constant + _terms((x - self.centre) / self.width) @ self.coefficients
        return values


def binned_fit(failed: Array, points: Array, mean_pf: float) -> Quadratic:
    """Fit ln Pf in a subspace from failed designs, uniform `points` in it and its mean Pf.

    The points measure the part of each rectangular bin that lies in the subspace.
    """
    both = np.vstack([points, failed])
    lower, width = both.min(axis=0), np.ptp(both, axis=0)
    d = len(lower)
    across = max(3, int(min(len(failed), len(points) / 10) ** (1 / d)))
    cells = np.minimum((both - lower) / width * across, across - 1).astype(int)
    bins = np.ravel_multi_index(tuple(cells.T), (across,) * d)
    measured, of_point, volumes = np.unique(
        bins[: len(points)], return_inverse=True, return_counts=True
    )
    counts = np.bincount(bins[len(points) :], minlength=across**d)[measured]
    centre, log_volumes = lower + width / 2, np.log(volumes / len(points))
    terms = np.column_stack(
        [np.bincount(of_point, term) / volumes for term in _terms((points - centre) / width).T]
    )

    def misfit(c: Array) -> tuple[float, Array]:
        log_shares = scipy.special.log_softmax(terms @ c + log_volumes)
        residuals = counts.sum() * np.exp(log_shares) - counts
        return c @ c / (2 * _PRIOR**2) - counts @ log_shares, c / _PRIOR**2 + residuals @ terms

    c = scipy.optimize.minimize(misfit, np.zeros(terms.shape[1]), jac=True, method="BFGS").x
    constant = math.log(mean_pf) - scipy.special.logsumexp(terms @ c + log_volumes)
    return Quadratic(centre, width, float(constant), c)


class Subspaces:
    """One constraint's partition of `box`, with failure samples in the innermost subspace D.

    `v` holds rows of standard normals, the design's first, and `g` their margins. `points` are
    uniform designs. Each level keeps the share `p0` of the samples.

    Attributes
    ----------
    cuts
        Pairs of a model of ln Pf and a level. D is where every model is at most its level.
    probability
        P(F and D), once `reach_failure` has succeeded.
    """

    def __init__(
        self, oracle: rb.Oracle, box: Box, j: int, v: Array, g: Array, points: Array, p0: float
    ) -> None:
        self._oracle, self._box, self._j, self._p0 = oracle, box, j, p0
        self._v, self._g, self._seeds = v, g, g <= 0
        self.points, self._all_points = points, len(points)
        self.cuts: list[tuple[Quadratic, float]] = []
        self.probability = 1.0

    def holds(self, designs: Array) -> Array:
        """Say which rows lie in D."""
        inside = np.ones(len(designs), dtype=bool)
        for model, level in self.cuts:
            inside &= model(designs) <= level
        return inside

    def reach_failure(self, rng: np.random.Generator, min_pf: float) -> bool:
        """Descend by subset simulation until the samples fail; False if P(F) < `min_pf`."""
        level = SubsetSimulation(self._margins, self._v, self._g, p0=self._p0)
        while np.mean(level.g <= 0) < self._p0 and level.probability > min_pf:
            if level.seeds.all():  # a plateau
                break
            level.advance(rng)
        self._v, self._seeds = level.u, level.g <= 0
        self.probability = level.probability * float(self._seeds.mean())
        return self.probability > min_pf

    def divide(self, rng: np.random.Generator) -> bool:
        """Fit Pf in D and cut off the riskier part; False once the cut is at the target."""
        chains = SubsetSimulation(self._outside, self._v, 1.0 - self._seeds, p0=self._p0)
        chains.advance(rng)
        self._v = chains.u
        failed = self._designs(self._v)
        volume = len(self.points) / self._all_points
        model = binned_fit(failed, self.points, self.probability / volume)
        fitted, target = model(failed), math.log(self._oracle.target_pf[self._j])
        level = float(np.quantile(fitted, self._p0, method="higher"))
        inner = self.points[model(self.points) <= level]
        self._seeds = fitted <= level
        last = level <= target or len(inner) < _FEWEST_POINTS or self._seeds.mean() > _PLATEAU
        self.cuts.append((model, target if last else level))
        self.points = self.points[model(self.points) <= target] if last else inner
        if not last:
            self.probability *= float(self._seeds.mean())
        return not last

    def _designs(self, v: Array) -> Array:
        return self._box.designs(v[:, : self._oracle.n_design])

    def _margins(self, v: Array) -> Array:
        return self._oracle.margins(self._designs(v), v[:, self._oracle.n_design :])[:, self._j]

    def _outside(self, v: Array) -> Array:
        """Return 0 for the rows that fail within D, and else 1. Leaving D takes no call."""
        inside = self.holds(self._designs(v))
        if inside.any():
            inside[inside] = self._margins(v[inside]) <= 0
        return 1.0 - inside
