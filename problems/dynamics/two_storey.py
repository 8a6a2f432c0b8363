"""The two-storey shear frame of Kanjilal, Papaioannou and Straub."""

import functools

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from .ground import GroundMotion
from .modal import Recursions, recursions

MASS = 30e3  # kg, each floor
STIFFNESS = 18e6  # N/m, each storey at x = 1
DAMPING = 0.04
LIMIT = 0.006  # m, top floor against the ground
SPECTRAL_INTENSITY = 1e-4  # m^2/s^3
TIME_STEP = 0.01  # s
DURATION = 15.0  # s


def ground_motion(duration: float = DURATION) -> GroundMotion:
    """Return noise that rises for 5 s, holds, and decays over the last 5 s."""
    t = np.arange(round(duration / TIME_STEP) + 1) * TIME_STEP
    shape = np.minimum(t / 5, 1) ** 2 * np.exp(-(np.maximum(t - (duration - 5), 0) ** 2))
    scale = np.sqrt(2 * np.pi * SPECTRAL_INTENSITY / TIME_STEP)
    return GroundMotion((15.6, 1.0), (0.6, 0.9), TIME_STEP, scale * shape)


def vibration_modes(x: Array) -> tuple[Array, Array]:
    """Return the circular frequencies, and the unit mode shapes as columns; also row by row."""
    first, second = x[..., 0, None, None], x[..., 1, None, None]
    stiffness = first * np.array([[1, 0], [0, 0]]) + second * np.array([[1, -1], [-1, 1]])
    squares, shapes = np.linalg.eigh(STIFFNESS / MASS * stiffness)
    return np.sqrt(squares), shapes


class LinearFrame:
    """The top floor's displacement over its limit, under one ground motion."""

    def __init__(self, ground: GroundMotion) -> None:
        self.ground = ground

    def at(self, x: Array) -> Recursions:
        return _cached_recursions(self, *x.tolist()) if x.ndim == 1 else self.discretized(x)

    def discretized(self, x: Array) -> Recursions:
        frequencies, shapes = vibration_modes(x)
        gains = shapes[..., 1:, :] * shapes.sum(axis=-2, keepdims=True) / LIMIT
        return recursions(self.ground, frequencies, np.full(2, DAMPING), gains)

    @rb.per_row
    def margin(self, x: Array, z: Array) -> Array:
        return 1 - self.at(x).peaks(z)[:, 0]

    def histories(self, x: Array, z: Array) -> Array:
        return self.at(x).histories(z)

    def impulse_responses(self, x: Array, parameters: Array) -> rb.ImpulseResponses:
        return self.at(x).impulse_responses(modes=np.zeros(1, dtype=int))


@functools.lru_cache(maxsize=4)
def _cached_recursions(frame: LinearFrame, first: float, second: float) -> Recursions:
    """An estimator asks for one design batch after batch."""
    return frame.discretized(np.array([first, second]))


def frame_problem(duration: float, target_pf: float = 1e-3) -> rb.Problem:
    """Return the frame with the sum of its stiffnesses as cost, and no reference."""
    frame = LinearFrame(ground_motion(duration))
    return rb.Problem(
        name="two-storey frame",
        design=[rb.Continuous("x1", 0.5, 1.5), rb.Continuous("x2", 0.5, 1.5)],
        random=frame.ground.inputs(),
        cost=np.sum,
        limit_state=frame.margin,
        target_pf=target_pf,
        modes=1,
        tags=["dynamic", "several regions", "non-smooth"],
        start=[1.5, 1.5],
        linear=rb.LinearResponse(frame.impulse_responses, frame.histories),
    )
