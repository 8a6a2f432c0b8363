"""Importance samples of a first passage, each drawn just as a response crosses its limit.

Pf is the expected number of crossings times the mean of 1 / crossings over such samples. Unlike
Au and Beck's count of failing steps, this one does not scatter with the length of an excursion.
"""

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import latin_hypercube_normals

from ..search import Refuted
from .parameters import Proposal
from .rates import LEAST_STD, log_crossings, owners_of

# Cells of the overshoot's quantile: after a short step it is small.
_EDGES = np.r_[0.0, np.geomspace(1e-4, 0.5, 24), 0.7, 0.9, 1 - 1e-9]
# How far an analysed response may be from the planned one, as a share of it.
_TOLERANCE = 0.01
_BATCH = 64


def log_weights(
    oracle: rb.Oracle, x: Array, j: int, proposal: Proposal, rng: np.random.Generator, count: int
) -> Array:
    """Return ln of `count` unbiased estimates of constraint j's Pf.

    Each costs a call, and with uncertain parameters another for its impulse responses.
    """
    parameters, logs = proposal.draw(rng, count, j)
    shares = scipy.special.ndtr(latin_hypercube_normals(rng, count, 3))
    size = 1 if oracle.n_parameters else _BATCH
    for first in range(0, count, size):
        rows = slice(first, first + size)
        if oracle.n_parameters or not first:
            crossings = _Crossings(oracle, x, parameters[first], j)
        _, histories, weights = crossings.sample(rng, shares[rows])
        sides = np.stack([histories >= 1, histories <= -1]).astype(np.int8)
        passes = np.count_nonzero(np.diff(sides, prepend=0) > 0, axis=(0, 2, 3))
        logs[rows] += weights - np.log(np.maximum(passes, 1))
    return logs


def check_limit(
    oracle: rb.Oracle, x: Array, j: int, proposal: Proposal, rng: np.random.Generator
) -> None:
    """Raise `Refuted` unless constraint j's margin changes sign where its responses say."""
    crossings = _Crossings(oracle, x, proposal.means[j], j)
    u, histories, _ = crossings.sample(rng, rng.random((1, 3)))
    if peak := np.abs(histories).max():
        either_side = np.repeat(u, 2, axis=0)
        either_side[:, oracle.n_parameters :] *= (1 + _TOLERANCE * np.array([[-1], [1]])) / peak
        inside, outside = oracle.margins(x, either_side)[:, j]
        if not inside > 0 >= outside:
            raise Refuted("the limit state is not where the linear responses reach 1")


class _Crossings:
    """The crossings of one constraint's responses, for one design and set of parameters."""

    def __init__(self, oracle: rb.Oracle, x: Array, parameters: Array, j: int) -> None:
        whole = oracle.impulse_responses(x, parameters)
        self._oracle, self._x, self._parameters = oracle, x, parameters
        self._own = own = owners_of(oracle, whole) == j
        self._impulse = rb.ImpulseResponses(whole.kernels[own], whole.envelope, whole.modes[own])
        rates = log_crossings(self._impulse).ravel()
        chances = np.exp(rates - rates.max())
        self._log_chances = rates - rates.max() - np.log(chances.sum())
        self._cumulative = chances.cumsum() / chances.sum()

    def sample(self, rng: np.random.Generator, shares: Array) -> tuple[Array, Array, Array]:
        """Turn (n, 3) uniforms into samples, their histories, and ln of their weights."""
        impulse, n = self._impulse, len(shares)
        noise = rng.standard_normal((n, len(impulse.envelope)))
        if impulse.std.max() <= LEAST_STD:
            return np.empty((n, 0)), np.zeros((n, 1, 1)), np.full(n, -np.inf)
        events = self._cumulative[:-1].searchsorted(shares[:, 0], "right")
        response, step = np.divmod(events, len(impulse.envelope))
        std, std_before = impulse.std[response, step], impulse.std[response, step - 1]
        at_rest = (step == 0) | (std_before == 0)
        now = impulse.directions(response, step)
        before = impulse.directions(response, np.where(at_rest, step, step - 1))
        correlation = np.vecdot(now, before)
        spread = np.sqrt(np.maximum(1 - correlation**2, 1e-12))
        across = (before - correlation[:, None] * now) / spread[:, None]
        limit_before = 1 / np.where(at_rest, 1e-3 * LEAST_STD, std_before)
        log_tail = scipy.special.log_ndtr(-1 / std)

        def beyond(quantile: Array) -> tuple[Array, Array]:
            """Return the response in standard deviations, and ln P(within the limit before)."""
            value = -scipy.special.ndtri_exp(log_tail + np.log1p(-quantile))
            return value, scipy.special.log_ndtr((limit_before - correlation * value) / spread)

        quantile, log_density = _draw(beyond(_EDGES[:, None])[1], shares[:, 1])
        value, log_within = beyond(quantile)
        aside = scipy.special.ndtri_exp(log_within + np.log(np.clip(shares[:, 2], 1e-9, 1 - 1e-9)))
        noise += across * (aside - np.vecdot(across, noise))[:, None]
        noise += now * (value - np.vecdot(now, noise))[:, None]
        u = np.hstack([np.tile(self._parameters, (n, 1)), noise])
        histories = self._oracle.responses(self._x, u)[:, self._own]
        if np.any(np.abs(histories[np.arange(n), response, step] / (value * std) - 1) > _TOLERANCE):
            raise Refuted("the responses are not what the impulse responses predict")
        # By symmetry the crossings of the upper limit stand for those of the lower one too.
        weights = np.log(2) + log_tail + log_within - log_density - self._log_chances[events]
        return u, histories, weights


def _draw(log_heights: Array, shares: Array) -> tuple[Array, Array]:
    """Draw from a histogram for each column of heights at the edges; also return ln density."""
    heights = np.exp(log_heights - log_heights.max(axis=0)) + 1e-12
    widths, columns = np.diff(_EDGES), np.arange(len(shares))
    masses = (heights[1:] + heights[:-1]) * widths[:, None]
    masses /= masses.sum(axis=0)
    ends = masses.cumsum(axis=0)
    cell = np.count_nonzero(ends[:-1] < shares, axis=0)
    density = masses[cell, columns] / widths[cell]
    quantile = _EDGES[cell + 1] - (ends[cell, columns] - shares) / density
    return np.clip(quantile, 0, _EDGES[-1]), np.log(density)
