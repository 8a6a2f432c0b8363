"""A smooth estimate of the wind tower's Pf, and its sensitivity to the design."""

from dataclasses import dataclass

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from ..tower.frame import Frame, storey_strains
from ..tower.response import CAPACITY_COV, CAPACITY_MEAN, FACTORS, Response, response
from ..tower.sections import GROUPS, W24, is_column, rigidities

SPREAD = np.sqrt(np.log1p(CAPACITY_COV**2))
MEDIAN = CAPACITY_MEAN * np.exp(-(SPREAD**2) / 2)


@dataclass(frozen=True, eq=False)
class Sample:
    """Standard normals, their physical inputs and their importance weights."""

    u: Array
    z: Array
    weights: Array

    @classmethod
    def draw(cls, problem: rb.Problem, shift: Array, size: int, seed: int) -> "Sample":
        """Sample around `shift`, with one row in each of `size` equally likely slices across it."""
        assert isinstance(problem.random, dict)
        rng = np.random.default_rng(seed)
        u = rng.standard_normal((size, problem.n_random))
        if shift.any():
            along = shift / np.linalg.norm(shift)
            stratified = scipy.special.ndtri((np.arange(size) + rng.random(size)) / size)
            u += np.outer(stratified - u @ along, along) + shift
        laws = zip(problem.random.values(), u.T, strict=True)
        z = np.column_stack([law.from_standard(column) for law, column in laws])
        return cls(u, z, np.exp(shift @ shift / 2 - u @ shift))

    def _exceedances(self, x: Array) -> tuple[Array, Array]:
        scores = np.log(response(x).demands(self.z) / MEDIAN) / SPREAD
        return scores, scipy.special.log_ndtr(-scores)

    def terms(self, x: Array) -> Array:
        """Return terms whose mean is Pf; the independent capacities are integrated out exactly."""
        terms: Array = -np.expm1(self._exceedances(x)[1].sum(axis=1)) * self.weights
        return terms

    def shift(self, x: Array) -> Array:
        """Return the mean, given failure, of the inputs that all drifts share."""
        first, shift = len(response(x).mean), np.zeros(self.u.shape[1])
        shared = slice(first, first + len(FACTORS) + 1)
        shift[shared] = np.average(self.u[:, shared], axis=0, weights=self.terms(x))
        return shift

    def sensitivities(self, x: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return d ln Pf / d ln demand (drifts,), and d ln demand / d ln x (drifts, d)."""
        scores, log_safe = self._exceedances(x)
        others_safe = log_safe.sum(axis=1, keepdims=True) - log_safe
        pull = np.exp(others_safe - scores**2 / 2) * self.weights[:, None]
        pull /= np.sqrt(2 * np.pi) * SPREAD * self.terms(x).sum()
        # A demand's elasticities vary little between storms, so a few of those that matter will do.
        mattering = pull.sum(axis=1)
        rows = rng.choice(len(pull), 64, p=mattering / mattering.sum())
        weights = pull[rows] / mattering[rows, None] + 1e-300
        elasticities = _elasticities(x, self.z[rows], weights / weights.sum(axis=0))
        return pull.sum(axis=0), elasticities


def _elasticities(x: Array, z: Array, weights: Array, step: float = 1e-5) -> Array:
    """Difference the weighted log demands, changing the flexibility by virtual work."""
    frame, (group, kind) = Frame(x), np.divmod(storey_strains()[1], 3)
    # A secant rides over the kinks of the W24 table, and must not leave it.
    near = np.outer([0.95, 1.05], x)
    low, high = np.where(is_column(len(x)), near, np.clip(near, W24[0, 0], W24[-1, 0]))
    change = (rigidities(high) - rigidities(low)) * (step * x / (high - low))[:, None]
    base, columns = Response(frame.flexibility).demands(z), []
    for variable in range(len(x)):
        tier, own = variable // len(GROUPS), group == variable % len(GROUPS)
        strains = frame.unit_strains[tier][:, own]
        forces = strains * change[variable, kind[own], None]
        softer = frame.flexibility + np.tensordot(strains, forces, ([0, 1], [0, 1]))
        columns.append((weights * np.log(base / Response(softer).demands(z))).sum(axis=0) / step)
    return np.column_stack(columns)
