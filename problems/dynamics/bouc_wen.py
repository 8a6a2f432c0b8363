"""The two-storey frame with Bouc-Wen storeys.

A storey of stiffness k and drift d carries k (a d + (1 - a) z), where a is the hardening ratio and

    z' = d' - (|d'| |z| z + d' z^2) / (2 YIELD_DRIFT^2).

The damping stays that of the linear frame. It has a kernel of its own because its ground motion is
exact within a step, where `rbdo_bench.dynamics` interpolates: that would move Pf by about 0.7%.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.dynamics import FilteredNoise

from .ground import GroundMotion
from .two_storey import DAMPING, LIMIT, MASS, STIFFNESS, vibration_modes

YIELD_DRIFT = 0.001  # m
HARDENING = 0.1  # stiffness after yield over that before


@dataclass(frozen=True, eq=False)
class HystereticFrame:
    """The frame under one ground motion, with `substeps` Runge-Kutta steps to each of the noise."""

    ground: GroundMotion
    hardening: float = HARDENING
    substeps: int = 2

    @cached_property
    def _filters(self) -> tuple[Array, Array]:
        """Return the kernel's `transition` and `reading`, which are exact."""
        (soil, high), (soil_damping, high_damping) = self.ground.frequencies, self.ground.dampings
        soil_force = np.array([soil**2, 2 * soil_damping * soil])
        acceleration = np.array([*soil_force, -(high**2), -2 * high_damping * high, 0])
        rates = np.zeros((5, 5))
        rates[0, 1] = rates[1, 4] = rates[2, 3] = 1
        rates[1, :2], rates[3] = -soil_force, acceleration
        times = np.linspace(0, self.ground.time_step, 2 * self.substeps + 1)
        flows = scipy.linalg.expm(times[:, None, None] * rates)
        return flows[-1, :4], acceleration @ flows / YIELD_DRIFT

    def peaks(self, x: Array, z: Array) -> Array:
        """Return the largest drift of each storey and displacement of the top floor, in metres."""
        return YIELD_DRIFT * self._integrate(x, z, np.empty((0, 0, 0)))

    def margin(self, x: Array, z: Array) -> Array:
        return 1 - self.peaks(x, z)[:, 2] / LIMIT

    def states(self, x: Array, z: Array) -> Array:
        """Return both floors' displacements, both velocities and both storeys' shears, in SI."""
        states = np.zeros((len(z), len(self.ground.envelope), 6))
        self._integrate(x, z, states)
        states *= YIELD_DRIFT * np.array([1, 1, 1, 1, MASS, MASS])
        return states

    def margin_of(self, x: Array, states: Array) -> Array:
        margin: Array = 1 - np.abs(states[:, :, 1:2]).max(axis=1) / LIMIT
        return margin

    def excitation(self, z: Array) -> Array:
        """Return the ground's acceleration at the end of each step, (samples, steps, 1)."""
        ground, step = self.ground, self.ground.time_step
        soil, high = zip(ground.frequencies, ground.dampings, strict=True)
        motion = FilteredNoise(
            step / (2 * np.pi),  # white noise of variance 1, since the envelope holds its size
            soil,
            high,
            time_step=step,
            duration=step * (len(ground.envelope) - 1),
            envelope=lambda _: ground.envelope[:-1],
        )
        return motion.accelerations(self._noise(z)[:, :-1])[..., None]

    def _noise(self, z: Array) -> Array:
        noise, envelope = np.ascontiguousarray(z, dtype=float), self.ground.envelope
        if noise.shape[1:] != envelope.shape:
            raise rb.InputError(f"a sample needs {len(envelope)} noise values, got {noise.shape}")
        return noise

    def _integrate(self, x: Array, z: Array, states: Array) -> Array:
        from .bouc_wen_kernel import integrate  # numba is slow to import

        k1, k2 = STIFFNESS / MASS * np.asarray(x)
        # With two modes, Rayleigh damping is modal damping.
        frequencies = vibration_modes(x)[0]
        by_stiffness = 2 * DAMPING / frequencies.sum()
        constants = (k1, k2, self.hardening, by_stiffness * frequencies.prod(), by_stiffness)
        step, envelope = self.ground.time_step, self.ground.envelope
        return integrate(self._noise(z), envelope, *self._filters, step, constants, states)
