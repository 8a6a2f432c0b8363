"""Ground acceleration as modulated white noise through a soil filter and a high-pass filter."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Array, as_floats, frozen
from ..errors import InputError
from ..model.laws import normal
from .excitation import Excitation, Quantities, count_steps, positive


class FilteredNoise(Excitation):
    """Noise with the spectrum of Kanai and Tajimi or, with `high_pass`, of Clough and Penzien.

    Each time step has a standard normal input, `w0`, `w1` and so on. The envelope modulates the
    white noise, which is constant over a step. The filters start from rest and are solved exactly.

    Parameters
    ----------
    intensity
        The white noise's two-sided spectral density S0 over circular frequency, in m^2/s^3.
    soil
        The soil filter's circular frequency (rad/s) and damping ratio: (15.6, 0.6) on firm ground.
    high_pass
        Likewise, of the filter that keeps the ground's velocity and displacement bounded.
    time_step, duration
        In seconds.
    envelope
        A function of an array of times, such as `jennings_envelope`; 1 throughout by default.
    scale
        A factor on the motion: a number, or a law, which becomes the first input, `w_scale`.
    name
        What the inputs' names begin with.
    """

    def __init__(
        self,
        intensity: float,
        soil: tuple[float, float],
        high_pass: tuple[float, float] | None = None,
        *,
        time_step: float,
        duration: float,
        envelope: Callable[[Array], ArrayLike] = np.ones_like,
        scale: Any = 1.0,
        name: str = "w",
    ) -> None:
        steps = count_steps(duration, time_step)
        self._soil = _filter(soil, "soil")
        self._high_pass = (0.0, 0.0) if high_pass is None else _filter(high_pass, "high_pass")
        white = math.sqrt(2 * math.pi * positive(intensity, "intensity") / time_step)
        self._amplitudes = frozen(white * _sampled(envelope, np.arange(steps) * time_step))
        self._scale = Quantities(name, scale=scale)
        noise = dict.fromkeys((f"{name}{k}" for k in range(steps)), normal(0, 1))
        super().__init__(self._scale.random | noise, float(time_step), steps)

    @cached_property
    def _recursion(self) -> tuple[Array, Array]:
        """Return what one step makes of the state and the noise, and the state's acceleration.

        The state holds the displacement and velocity of the soil filter, then of the high-pass.
        """
        (soil, soil_damping), (high, high_damping) = self._soil, self._high_pass
        reading = np.array([soil**2, 2 * soil_damping * soil, -(high**2), -2 * high_damping * high])
        rates = np.zeros((5, 5))
        rates[0, 1] = rates[1, 4] = rates[2, 3] = 1
        rates[1, :2], rates[3, :4] = -reading[:2], reading
        return np.ascontiguousarray(scipy.linalg.expm(self.time_step * rates)[:4]), reading

    def _add(self, z: Array, ground: Array) -> None:
        from .excitation_kernels import add_noise  # numba is slow to import

        noise, scales = z[:, len(self._scale.random) :], self._scale.values(z)[:, 0]
        add_noise(noise, scales, self._amplitudes, *self._recursion, ground)


def jennings_envelope(rise: float, strong: float, decay: float) -> Callable[[Array], Array]:
    """Return an envelope that grows as t^2, holds at 1, and then dies away exponentially.

    Parameters
    ----------
    rise, strong
        How long it grows, and how long it then holds, in seconds.
    decay
        The rate at which it dies away, in 1/s.
    """
    strong = 0.0 if strong == 0 else positive(strong, "strong")
    return partial(_jennings, positive(rise, "rise"), strong, positive(decay, "decay"))


def _jennings(rise: float, strong: float, decay: float, t: Array) -> Array:
    shape: Array = np.minimum(t / rise, 1) ** 2 * np.exp(-decay * np.maximum(t - rise - strong, 0))
    return shape


def _filter(stated: object, what: str) -> tuple[float, float]:
    pair = as_floats(stated, what)
    if pair.shape != (2,):
        raise InputError(f"{what} must be (circular frequency, damping ratio), got {stated!r:.60}")
    frequency, damping = pair.tolist()
    return positive(frequency, f"the frequency of {what}"), positive(damping, f"{what}'s damping")


def _sampled(envelope: Callable[[Array], ArrayLike], times: Array) -> Array:
    if not callable(envelope):
        raise InputError(f"envelope must be a function of time, got {envelope!r:.60}")
    shape = as_floats(envelope(times), "the envelope's values")
    if shape.shape not in ((), times.shape) or not np.isfinite(shape).all():
        raise InputError("envelope must return a finite number for each time in an array")
    return np.broadcast_to(shape, times.shape)
