"""Normalized demands, recovered from margins in any units."""

from dataclasses import dataclass

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import Box, latin_hypercube_normals

# Enough for a rough standard deviation at each design, since the fit pools them.
_PILOT_SAMPLES = 8
# The median inputs are typical if their margin lies among the samples' at this share of designs.
_TYPICAL = 0.75
# The least nominal demand, where the fitted line would reach 0.
_LEAST = 1e-3
# Stands for an infinite margin.
_HUGE = 1e100


def _margins(oracle: rb.Oracle, designs: Array, u: Array) -> Array:
    """Return the margins of every design at every sample: (designs, samples, constraints)."""
    x = designs[0] if len(designs) == 1 else np.repeat(designs, len(u), axis=0)
    g = oracle.margins(x, np.tile(u, (len(designs), 1)))
    return g.clip(-_HUGE, _HUGE).reshape(len(designs), len(u), -1)


@dataclass(frozen=True, eq=False)
class Demand:
    """The demand d = 1 - k g of each constraint, which reaches 1 where the margin g reaches 0.

    Attributes
    ----------
    u
        The nominal margin is the mean over these samples.
    k, scatter
        The margin's standard deviation is about `scatter` times the nominal demand.
    """

    oracle: rb.Oracle
    u: Array
    k: Array
    scatter: Array

    @staticmethod
    def fitted(
        oracle: rb.Oracle, box: Box, rng: np.random.Generator, count: int, samples: int | None
    ) -> "Demand":
        """Choose k so that d over its nominal value scatters alike at `count` designs in `box`.

        The nominal margin is a mean over `samples`. With None it is the margin at the median
        inputs, unless that is no typical one, as under a load of mean 0.
        """
        designs = box.designs(latin_hypercube_normals(rng, count, oracle.n_design))
        u = latin_hypercube_normals(rng, max(samples or 0, _PILOT_SAMPLES), oracle.n_random)
        median = np.zeros((1, oracle.n_random))
        g, at_median = _margins(oracle, designs, u), _margins(oracle, designs, median)[:, 0]
        typical = (g.min(axis=1) <= at_median) & (at_median <= g.max(axis=1))
        if samples is None and typical.mean(axis=0).min() > _TYPICAL:
            u, nominal = median, at_median
        else:
            rows = samples or _PILOT_SAMPLES
            u, nominal = u[:rows], g[:, :rows].mean(axis=1)
        spread = np.where(np.abs(g).max(axis=1) < _HUGE, g.std(axis=1), 0.0)
        k, scatter = np.array([_line(*pair) for pair in zip(nominal.T, spread.T, strict=True)]).T
        return Demand(oracle, u, k, scatter)

    def nominal(self, designs: Array) -> Array:
        """Return the nominal margins of rows of designs, at `len(u)` calls each."""
        margins: Array = _margins(self.oracle, designs, self.u).mean(axis=1)
        return margins

    def spread(self, nominal: Array) -> Array:
        """Return the fitted standard deviation of margins with these nominal values."""
        spread: Array = self.scatter * np.maximum(1 - self.k * nominal, _LEAST)
        return spread

    def reserve(self, g: Array, nominal: Array) -> Array:
        """Return (1 - d / nominal d) / k in units of `scatter`: it has a limit at k = 0."""
        z: Array = (g - nominal) / self.spread(nominal)
        return z


def _line(nominal: Array, spread: Array) -> tuple[float, float]:
    """Fit spread = scatter (1 - k nominal) in relative error, and return k and scatter."""
    varies = spread > 1e-12 * np.abs(nominal)
    if not varies.any():
        return 0.0, float(np.median(np.abs(nominal))) or 1.0
    nominal, spread = nominal[varies], spread[varies]
    unit = float(np.median(spread))
    rows = np.column_stack([unit / spread, nominal / spread])
    intercept, slope = np.linalg.lstsq(rows, np.ones(len(rows)), rcond=1e-9)[0]
    if intercept < _LEAST or len(rows) < 3:
        return 0.0, unit
    return float(-slope / (intercept * unit)), float(intercept * unit)
