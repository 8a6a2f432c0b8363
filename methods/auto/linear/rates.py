"""A formula for Pf from one set of impulse responses: crossing rates, less their clumping."""

from dataclasses import dataclass

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

# A response this far below its limit counts as never excited.
LEAST_STD = 1e-6
# How many of the responses most like it may fail along with a response.
_PARTNERS = 4
# Rounds off the kink between responses that are fully correlated.
_LEAST_SPREAD = 0.01
# Where failure is certain the formula still rises, by this share, and so points to safety.
_LEAK = 0.05


def owners_of(oracle: rb.Oracle, impulse: rb.ImpulseResponses) -> Array:
    """Return the reliability constraint that each response belongs to."""
    return np.zeros_like(impulse.modes) if oracle.system else impulse.modes


def log_crossings(impulse: rb.ImpulseResponses) -> Array:
    """Approximate ln P(a response passes its limit just at this step), (responses, steps).

    This is Rice's rate for short steps, and the probability of being beyond it for long ones.
    """
    changes = np.diff(impulse.kernels, prepend=0.0)
    change = rb.ImpulseResponses(changes, impulse.envelope, impulse.modes).std
    std = np.maximum(impulse.std, LEAST_STD)
    before = np.pad(std[:, :-1], ((0, 0), (1, 0)), constant_values=LEAST_STD)
    correlation = np.clip((std**2 + before**2 - change**2) / (2 * std * before), -0.999, 1)
    renewed = scipy.special.erf(np.sqrt((1 - correlation) / (2 + 2 * correlation)) / std)
    beyond = np.log(2) + scipy.special.log_ndtr(-1 / std)
    risen = -np.expm1(-np.maximum(np.diff(beyond, prepend=-np.inf), 0))
    return np.asarray(beyond + np.log(np.clip(np.hypot(renewed, risen), 1e-4, 1)))


def _bandwidth(kernels: Array) -> Array:
    """Return Vanmarcke's bandwidth of each response; a taper hides where its kernel is cut."""
    steps = kernels.shape[1]
    tapered = kernels * np.cos(np.pi / 2 * np.arange(steps) / steps)
    size = scipy.fft.next_fast_len(2 * steps, real=True)
    power = np.abs(scipy.fft.rfft(tapered, size)) ** 2 + 1e-100
    m0, m1, m2 = (power @ np.linspace(0, 1, power.shape[1]) ** k for k in range(3))
    return np.asarray(np.sqrt(np.maximum(1 - m1**2 / (m0 * m2), 1e-6)))


def traits(impulse: rb.ImpulseResponses) -> Array:
    """Return ln of each response's largest standard deviation, and of its number of trials.

    The trials are the expected clumps of crossings over the probability of the worst instant.
    Both traits are close to linear in the logarithms of a design. The shape is (2, responses).
    """
    std = np.maximum(impulse.std.max(axis=1), LEAST_STD)
    rates = log_crossings(impulse)
    top = rates.max(axis=1)
    crossings = top + np.log(np.exp(rates - top[:, None]).sum(axis=1))
    first_of_clump = -np.expm1(
        -np.sqrt(np.pi / 2) * _bandwidth(impulse.kernels) ** 1.2 / np.minimum(std, 1)
    )
    trials = crossings - scipy.special.log_ndtr(-1 / std) + np.log(first_of_clump)
    return np.array([np.log(std), trials])


@dataclass(frozen=True, eq=False)
class Overlap:
    """Which responses fail together: the `partners` of each, and their `correlations` with it."""

    members: Array  # (constraints, responses), true where a response belongs to a constraint
    partners: Array
    correlations: Array

    @staticmethod
    def of(impulse: rb.ImpulseResponses, owners: Array) -> "Overlap":
        """Correlate the responses of each constraint at their worst instants."""
        excited = np.flatnonzero(impulse.std.max(axis=1) > LEAST_STD)
        worst = impulse.std.argmax(axis=1)
        correlations = np.zeros((len(owners), len(owners)))
        for r in excited:
            others = excited[(owners[excited] == owners[r]) & (impulse.std[excited, worst[r]] > 0)]
            if len(others) > 1:
                towards = impulse.directions(others, np.full(len(others), worst[r]))
                correlations[r, others] = np.abs(towards @ towards[others == r][0]) * (others != r)
        count = min(_PARTNERS, np.bincount(owners).max() - 1)
        partners = np.argsort(-correlations, axis=1)[:, :count]
        members = owners == np.arange(owners.max() + 1)[:, None]
        return Overlap(members, partners, np.take_along_axis(correlations, partners, axis=1))

    def log_pf(self, traits: Array) -> Array:
        """Turn traits, (structures, 2, responses), into ln Pf, (structures, constraints)."""
        log_std = np.clip(traits[:, 0], np.log(LEAST_STD), 100)
        beta = np.exp(-log_std)
        clumps = scipy.special.log_ndtr(-beta) + traits[:, 1]
        if self.partners.size:
            # A crossing is no new failure if a partner is beyond its limit already.
            spread = np.sqrt(np.maximum(1 - self.correlations**2, _LEAST_SPREAD**2))
            room = (beta[:, self.partners] - self.correlations * beta[:, :, None]) / spread
            odds = 1 / scipy.special.ndtr(np.maximum(room, -8)) - 1
            clumps = clumps - np.log1p(np.sum(odds * (self.correlations > 0), axis=2))
        total = np.logaddexp.reduce(np.where(self.members, clumps[:, None], -np.inf), axis=2)
        poisson = np.log(-np.expm1(-np.exp(np.clip(total, -30, 30)))) + np.minimum(total + 30, 0)
        overload = np.max(self.members * np.maximum(log_std, 0)[:, None], axis=2)
        return np.asarray(poisson + _LEAK * (np.logaddexp(total, 0) + 4 * overload))
