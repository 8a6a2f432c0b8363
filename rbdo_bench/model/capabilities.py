"""What a problem may offer beyond values of its limit state. The oracle meters each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy

from ..arrays import Array

CAPABILITIES = {
    "gradients": "analytic design gradients",
    "linear": "a response linear in Gaussian noise",
    "influence": "influence vectors",
    "histories": "time histories of the structure's state",
}


@dataclass(frozen=True)
class Gradients:
    """Analytic design gradients at fixed physical inputs.

    Parameters
    ----------
    margin
        `(x, z, modes) -> (n, d)`: for each sample, the gradient of the mode that `modes` names.
    loss
        `(x, z) -> (n, d)`, for a problem with a loss.
    extra_calls
        Calls per sample and gradient on top of the analysis: 0 if self-adjoint, else 1.
    """

    margin: Callable[[Array, Array, Array], Array]
    loss: Callable[[Array, Array], Array] | None = None
    extra_calls: int = 1


@dataclass(frozen=True, eq=False)
class ImpulseResponses:
    """Responses to noise, scaled so that a magnitude of 1 or more is failure.

    Response r at step k is the sum over j <= k of `kernels[r, k - j] * envelope[j] * noise[j]`,
    and belongs to failure mode `modes[r]`.
    """

    kernels: Array
    envelope: Array
    modes: Array

    @cached_property
    def std(self) -> Array:
        """Standard deviation of each response at each step, (responses, steps)."""
        steps = len(self.envelope)
        size = scipy.fft.next_fast_len(2 * steps, real=True)
        spectrum = scipy.fft.rfft(self.kernels**2, size) * scipy.fft.rfft(self.envelope**2, size)
        variance: Array = scipy.fft.irfft(spectrum, size)[:, :steps]
        # What is left of an exact zero after the transform is rounding.
        variance[variance < 1e-13 * variance.max(axis=1, keepdims=True)] = 0.0
        std: Array = np.sqrt(variance)
        return std

    def directions(self, responses: Array, steps: Array) -> Array:
        """Return the unit vectors of noise that drive `responses[i]` hardest at `steps[i]`."""
        length = len(self.envelope)
        rows: Array = self._windows[responses, length - 1 - steps]
        rows *= self.envelope
        rows *= 1 / np.sqrt(np.vecdot(rows, rows))[:, None]
        return rows

    @cached_property
    def _windows(self) -> Array:
        """Each kernel reversed, at every shift."""
        padded = np.concatenate([self.kernels[:, ::-1], np.zeros_like(self.kernels)], axis=1)
        return np.lib.stride_tricks.sliding_window_view(padded, len(self.envelope), axis=1)


@dataclass(frozen=True)
class LinearResponse:
    """First passage of responses that are linear in Gaussian noise.

    The first `parameters` random inputs are uncertain parameters. The rest are independent
    standard normals, one for each time step.

    Parameters
    ----------
    impulse_responses
        `(x, parameters) -> ImpulseResponses`, for one vector of physical parameters.
    responses
        `(x, z) -> (n, responses, steps)`, scaled like the impulse responses.
    """

    impulse_responses: Callable[[Array, Array], ImpulseResponses]
    responses: Callable[[Array, Array], Array]
    parameters: int = 0


@dataclass(frozen=True)
class Histories:
    """What a time-history solver records, such that the limit state is `margins(x, states(x, z))`.

    The functions take whole batches, also where the problem has `vectorized=False`. A method is
    told nothing of what the channels mean.

    Parameters
    ----------
    excitation
        `z -> (n, steps, inputs)`: the load that each sample applies; free of charge.
    states
        `(x, z) -> (n, steps + 1, channels)`: displacements, velocities and member forces, all 0 at
        first. One call a row, margins included. A row with NaN is a failed analysis.
    margins
        `(x, states) -> (n, modes)`; free of charge.
    parameters
        How many of the random inputs, which come first, are uncertain properties of the structure.
        The others act on it through the excitation alone.
    """

    excitation: Callable[[Array], Array]
    states: Callable[[Array, Array], Array]
    margins: Callable[[Array, Array], Array]
    parameters: int = 0


class InfluenceVectors(Protocol):
    """One design's static behaviour: mode i's response to a load f is `vectors[i] @ f`."""

    @property
    def vectors(self) -> Array:
        """Shape (modes, degrees of freedom)."""

    def explicit(self, loads: Array) -> Callable[[Array], Array]:
        """Return each mode's response to its own row of `loads` as a function of the design.

        The function maps a design to (modes, d) shares of virtual work, share k depending on
        variable k alone. Internal forces are frozen, so no analysis is run, and the shares add up
        exactly only at the design that the vectors came from.
        """


@dataclass(frozen=True)
class Influence:
    """Influence vectors with equivalent static loads, for margins of 1 - demand / capacity.

    Parameters
    ----------
    vectors
        `x -> InfluenceVectors`.
    static_loads
        `(x, z) -> (modes, degrees of freedom)`: the mean over the samples of the load whose
        static response is the sample's demand over its capacity.
    """

    vectors: Callable[[Array], InfluenceVectors]
    static_loads: Callable[[Array, Array], Array]
