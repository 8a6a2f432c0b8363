"""Runge-Kutta stepping of two Bouc-Wen storeys, with samples side by side."""

from typing import TypeAlias

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from .kernels import LANES

# A storey's drift, its velocity and its hysteretic part, in units of the yield drift.
Storey: TypeAlias = tuple[float, float, float]


@rb.kernel
def integrate(
    noise: Array,
    envelope: Array,
    transition: Array,
    reading: Array,
    time_step: float,
    constants: tuple[float, float, float, float, float],
    states: Array,
) -> Array:
    """Return the largest magnitudes of both drifts and of their sum, (samples, 3).

    The filters' four states and the step's noise give, through `transition`, the next states, and
    through `reading` the ground's acceleration at the ends and middles of the sub-steps.
    Unless it is empty, `states` gets the floors' displacements and velocities, and the storeys'
    shears over a floor's mass.
    """
    k1, k2, hardening, by_mass, by_stiffness = constants
    substeps = len(reading) // 2
    h = time_step / substeps

    def shear(s: Storey) -> float:
        return hardening * s[0] + (1 - hardening) * s[2] + by_stiffness * s[1]

    def flow(s: Storey) -> float:
        # The exact |z| stays under 1; the cap keeps the scheme stable under any shaking.
        return s[1] * (1 - min(s[2] * s[2], 1.0)) if s[1] * s[2] > 0 else s[1]

    def rates(low: Storey, top: Storey, ground: float) -> tuple[Storey, Storey]:
        f1, f2 = k1 * shear(low), k2 * shear(top)
        return (
            (low[1], f2 - f1 - by_mass * low[1] - ground, flow(low)),
            (top[1], f1 - 2 * f2 - by_mass * top[1], flow(top)),
        )

    def moved(s: Storey, dt: float, rate: Storey) -> Storey:
        return s[0] + dt * rate[0], s[1] + dt * rate[1], s[2] + dt * rate[2]

    def combine(out: Array, row: int, weights: Array, filters: Array, width: int) -> None:
        w0, w1, w2, w3, w4 = weights[row]
        for i in range(width):
            soil = w0 * filters[0, i] + w1 * filters[1, i]
            out[row, i] = soil + w2 * filters[2, i] + w3 * filters[3, i] + w4 * filters[4, i]

    peaks = np.empty((len(noise), 3))
    for first in range(0, len(noise), LANES):
        width = min(LANES, len(noise) - first)
        y, peak = np.zeros((6, LANES)), np.zeros((3, LANES))
        filters, following = np.zeros((5, LANES)), np.zeros((5, LANES))
        ground = np.empty((len(reading), LANES))
        for k in range(len(envelope) - 1):
            for i in range(width):
                filters[4, i] = envelope[k] * noise[first + i, k]
            for row in range(len(reading)):
                combine(ground, row, reading, filters, width)
            for row in range(4):
                combine(following, row, transition, filters, width)
            filters, following = following, filters
            for j in range(substeps):
                for i in range(width):
                    low, top = (y[0, i], y[1, i], y[2, i]), (y[3, i], y[4, i], y[5, i])
                    middle, end = ground[2 * j + 1, i], ground[2 * j + 2, i]
                    a1, a2 = rates(low, top, ground[2 * j, i])
                    b1, b2 = rates(moved(low, h / 2, a1), moved(top, h / 2, a2), middle)
                    c1, c2 = rates(moved(low, h / 2, b1), moved(top, h / 2, b2), middle)
                    d1, d2 = rates(moved(low, h, c1), moved(top, h, c2), end)
                    low = moved(low, h / 6, moved(moved(a1, 1.0, d1), 2.0, moved(b1, 1.0, c1)))
                    top = moved(top, h / 6, moved(moved(a2, 1.0, d2), 2.0, moved(b2, 1.0, c2)))
                    y[0, i], y[1, i], y[2, i] = low
                    y[3, i], y[4, i], y[5, i] = top
            for i in range(width):
                peak[0, i] = max(peak[0, i], abs(y[0, i]))
                peak[1, i] = max(peak[1, i], abs(y[3, i]))
                peak[2, i] = max(peak[2, i], abs(y[0, i] + y[3, i]))
            for i in range(width if len(states) else 0):
                low, top = (y[0, i], y[1, i], y[2, i]), (y[3, i], y[4, i], y[5, i])
                now = states[first + i, k + 1]
                now[0], now[1], now[2], now[3] = low[0], low[0] + top[0], low[1], low[1] + top[1]
                now[4], now[5] = k1 * shear(low), k2 * shear(top)
        for i in range(width):
            for r in range(3):
                # max() drops a NaN, but the state keeps it.
                peaks[first + i, r] = peak[r, i] + 0.0 * y[0, i]
    return peaks
