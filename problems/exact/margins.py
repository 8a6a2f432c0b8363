"""The limit state: each mode's statistic, in turned coordinates, against its threshold."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from .inputs import Inputs
from .landscape import Landscape
from .shapes import SHAPES, failure_probability, threshold

SCALE_DECADES = (-2, 3)
ROUNDED_DIGITS = 4
# Inputs in a block of samples, so that the intermediate arrays stay in the processor's cache.
_BLOCK = 2**15


@dataclass(frozen=True, eq=False)
class Margins:
    """Mode j has the margin `scales[j] exp(growth[j] . e) (t(b_j) - h(v))`.

    `axes[:, j]` are orthonormal. The normals' components along them, turned in pairs by the angle
    `turning[j] . e`, are v; a shape without directions has no axes.
    """

    shape: str
    landscape: Landscape
    inputs: Inputs
    axes: Array | None
    turning: Array
    growth: Array
    scales: Array
    system: bool
    rounded: bool

    @classmethod
    def drawn(
        cls,
        rng: np.random.Generator,
        shape: str,
        landscape: Landscape,
        inputs: int,
        system: bool,
        rounded: bool,
    ) -> Self:
        modes, variables = landscape.slopes.shape
        axes = None
        if directions := SHAPES[shape].directions:
            # Where there is room, each direction has a spare axis to turn towards.
            width = min(2 * directions, inputs // modes if system else inputs)
            if system:
                axes = _orthonormal(rng, width * modes, inputs).reshape(width, modes, inputs)
            else:
                axes = np.stack([_orthonormal(rng, width, inputs) for _ in range(modes)], axis=1)
        turning, growth = rng.uniform(-1, 1, (2, modes, variables)) * np.sqrt(3 / variables)
        scales = np.power(10, rng.uniform(*SCALE_DECADES, modes))
        laws = Inputs.drawn(rng, inputs)
        return cls(shape, landscape, laws, axes, turning, growth, scales, system, rounded)

    @rb.per_row
    def limit_state(self, x: Array, z: Array) -> Array:
        x, shape = np.atleast_2d(x), SHAPES[self.shape]
        e = self.landscape.box.offset(x)[:, None, :]
        angles = np.sum(self.turning * e, axis=-1).T
        statistic = np.empty((len(self.scales), len(z)))
        rows = max(_BLOCK // z.shape[1], 1)
        for first in range(0, len(z), rows):
            block = slice(first, first + rows)
            u = self.inputs.standard(z[block])
            v = self._turned(u, angles[:, block] if len(x) > 1 else angles)
            statistic[:, block] = shape.statistic(v)
        reserve = threshold(self.shape, z.shape[1], self.landscape.indices(x)) - statistic.T
        scales = self.scales * np.exp(np.sum(self.growth * e, axis=-1))
        g: Array = scales * np.minimum(reserve, shape.cap)
        return _rounded(g) if self.rounded else g

    def exact_pf(self, x: Array) -> Array:
        pf = failure_probability(self.shape, len(self.inputs.size), self.landscape.indices(x))
        if not self.system:
            return pf
        with np.errstate(divide="ignore"):  # a mode may be certain to fail
            return np.atleast_1d(-np.expm1(np.log1p(-pf).sum()))

    def _turned(self, u: Array, angles: Array) -> Array:
        """Return v as (axes, modes, samples), given the normals as (inputs, samples)."""
        if self.axes is None:
            return u
        from .kernel import turned  # numba is slow to import

        cos, sin = waves = np.empty((2, len(angles), u.shape[1]))
        waves[:] = np.cos(angles), np.sin(angles)
        return turned(u, self.axes, cos, sin)


def _orthonormal(rng: np.random.Generator, count: int, length: int) -> Array:
    """Draw orthonormal rows, from uniform numbers: NumPy's normals may change between versions."""
    q, r = np.linalg.qr(scipy.special.ndtri(rng.random((length, count))))
    rows: Array = np.ascontiguousarray((q * np.sign(np.diag(r))).T)
    return rows


def _rounded(g: Array) -> Array:
    """Round to significant digits, which changes no sign and so no Pf."""
    decade = np.floor(np.log10(np.abs(g), out=np.zeros_like(g), where=g != 0))
    factor = 10 ** (ROUNDED_DIGITS - 1 - decade)
    rounded: Array = np.round(g * factor) / factor
    return rounded
