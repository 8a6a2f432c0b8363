"""Monte Carlo on a polynomial chaos, with the true model near the limit state."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from ..arrays import Array
from ..errors import InputError
from ..metering.oracle import Oracle
from ..model.estimate import Effort, Estimate, zero_failure_bound
from ..model.tail import Tail, TailRecorder
from ..model.units import Units
from ..plugins.registry import estimator
from .common.chaos import Basis, Chaos

# Samples are taken in blocks of this many numbers (32 MB).
_BLOCK_NUMBERS = 2**22
_MOST_TERMS = 2000
# Always analysed: this many on each side of 0, and twice as many furthest from the origin.
_FEWEST = 8
# The tolerance over the largest error that came close to changing a sign.
_SAFETY = 2.0
# Of the margins far above 0, this many stand for the rest in the tail.
_BULK = 2000


def _effort(oracle: Oracle, pf: float) -> Effort:
    # The fixed calls are spread over the samples that a cov of 0.1 takes.
    fixed = _default_training(oracle.n_random) + 4 * _FEWEST
    calls = min(1.0, pf * (fixed / 100 + len(oracle.target_pf)))
    return Effort(calls, Effort.of_counting(pf).cov)


@estimator("hybrid-pce", max_inputs=200, effort=_effort, disclaims=("monotone", "first_passage"))
def hybrid_pce(
    oracle: Oracle,
    x: Array,
    rng: np.random.Generator,
    *,
    samples: Annotated[int, Ge(1)] = 100_000,
    order: Annotated[int, Ge(1), Le(12)] | None = None,
    training: Annotated[int, Ge(2)] | None = None,
    gamma: Annotated[float, Ge(0)] | None = None,
) -> Estimate:
    """Monte Carlo on a Hermite chaos, with the true model wherever the chaos is close to 0.

    After Li and Xiu (2010), as in algorithm 2 of De, Maute and Doostan. If the tolerance covers the
    surrogate's error, the estimate is that of plain Monte Carlo, with the same `cov`. Its domain is
    Pf >= 1e-5 with at least 10 / Pf samples, up to 100 inputs, and no `gamma`, if the margins of
    the training points give a sign of each failure region. A margin that is far from a polynomial
    or is constant costs calls, up to one a sample. With `gamma`, an error beyond it is a bias that
    `cov` omits.

    Parameters
    ----------
    samples
        Samples of the surrogate, which are free.
    order
        The total degree. By default, the degree up to 4, with or without products of inputs, that
        has the least leave-one-out error.
    training
        Calls for the fit. By default 100, or more for many inputs or a high `order`.
    gamma
        The tolerance, in the margin's units, for the algorithm as published. By default it grows
        from 0, for each mode, until it is twice every error seen that took a margin half-way to
        the other sign. This stopping rule is ours, as are training on a wider law and checking
        the outermost samples, which go with it.
    """
    inputs = oracle.n_random
    bases, training = _bases(inputs, order, training)
    oracle.require(training)
    training_rng, sample_rng = rng.spawn(2)
    spread = 1 + min(0.5, 1.5 / math.sqrt(inputs)) if gamma is None else 1.0
    hybrid = _Hybrid(oracle, x, bases, spread * training_rng.standard_normal((training, inputs)))
    block = _BLOCK_NUMBERS // (inputs + 3 * len(hybrid.units))
    failures = np.zeros(len(oracle.target_pf))
    recorders = [(TailRecorder(0), TailRecorder(inputs)) for _ in failures]
    for first in range(0, samples, block):
        u = sample_rng.standard_normal((min(block, samples - first), inputs))
        g, analysed = hybrid.margins(u, gamma)
        failures += np.count_nonzero(g <= 0, axis=0)
        for (law, near), margins in zip(recorders, g.T, strict=True):
            _record_thinned(law, margins, 1 / samples)
            near.add(u, margins, 1 / samples, keep=analysed)
    pf = failures / samples
    return Estimate(
        pf,
        np.sqrt((1 - pf) / np.maximum(failures, 1)),
        bound=zero_failure_bound(samples),
        tails=[hybrid.common.label(_joined(law.tail(), near.tail())) for law, near in recorders],
    )


class _Hybrid:
    """A chaos for each mode, in units of its largest training margin, and its tolerances."""

    def __init__(self, oracle: Oracle, x: Array, bases: list[Basis], u: Array) -> None:
        self.oracle, self.x = oracle, x
        g = oracle.limit_state(x, u)
        self.common = Units.of_samples(g, oracle.system)
        largest = np.abs(np.where(np.isfinite(g), g, 0.0)).max(axis=0)
        self.units = np.where(largest > 0, largest, 1.0)
        scaled = self._scaled(g)
        self.chaos = Chaos.best(bases, u, scaled)
        # A margin that never varied says nothing about where it might.
        self.tolerances = np.where(np.ptp(scaled, axis=0) > 0, 0.0, np.inf)
        self._widen(self.chaos(u), g)

    def margins(self, u: Array, gamma: float | None) -> tuple[Array, Array]:
        """Return each constraint's margins, and the mask of the rows that the model gave."""
        guess = self.chaos(u)
        g, analysed = guess * self.units, np.zeros(len(u), dtype=bool)
        if gamma is None:
            wanted = self._undecided(guess) | _smallest(-np.einsum("ij,ij->i", u, u), 2 * _FEWEST)
            for column in self._per_constraint(guess).T:
                for side in (column > 0, column <= 0):
                    wanted |= side & _smallest(np.where(side, np.abs(column), np.inf), _FEWEST)
        else:
            distances = np.abs(self._per_constraint(g))
            wanted = np.any(distances <= gamma, axis=1)
            for distance in distances.T:  # the design gradient needs a few true margins
                wanted |= _smallest(distance, _FEWEST)
        while len(rows := np.flatnonzero(wanted & ~analysed)):
            g[rows], analysed[rows] = self.oracle.limit_state(self.x, u[rows]), True
            if gamma is None and self._widen(guess[rows], g[rows]):
                wanted = self._undecided(guess)
        return self.common.margins(g), analysed

    def _per_constraint(self, g: Array) -> Array:
        return g.min(axis=1, keepdims=True) if self.oracle.system else g

    def _scaled(self, g: Array) -> Array:
        return np.asarray(np.clip(g, -self.units, self.units) / self.units)

    def _widen(self, guess: Array, g: Array) -> bool:
        """Raise the tolerances to cover these errors, and say if any has grown."""
        with np.errstate(over="ignore"):
            true = g / self.units
        true, side = np.where(np.isinf(g), np.sign(g), true), np.where(guess > 0, 1.0, -1.0)
        close_call = side * true <= np.abs(guess) / 2
        # A wrong sign matters by where the chaos was, not by how deep the failure is.
        errors = np.abs(guess) - np.maximum(side * true, -1.0)
        needed = _SAFETY * np.where(close_call, errors, 0.0).max(axis=0)
        grown = bool(np.any(needed > self.tolerances))
        self.tolerances = np.maximum(self.tolerances, needed)
        return grown

    def _undecided(self, guess: Array) -> Array:
        tolerances = self.tolerances + 1e-12  # the fit's rounding
        undecided: Array = np.any(np.abs(guess) <= tolerances, axis=1)
        if self.oracle.system:  # one sure failure settles it
            undecided &= ~np.any(guess < -tolerances, axis=1)
        return undecided


def _default_training(inputs: int) -> int:
    """Return twice the terms of a full quadratic or, with many inputs, of an additive cubic."""
    return max(100, min(2 * Basis(inputs, 2).size, max(500, 2 * Basis(inputs, 3, True).size)))


def _bases(inputs: int, order: int | None, training: int | None) -> tuple[list[Basis], int]:
    """Return the bases to choose from, and the number of training points."""
    least = Basis(inputs, order or 1)
    if least.size > min(_MOST_TERMS, training or _MOST_TERMS):
        raise InputError(
            f"hybrid-pce: a chaos of order {least.order} in {inputs} inputs has {least.size:,} "
            f"terms; it needs as many training points, and may have {_MOST_TERMS:,} at most"
        )
    if order is not None:
        return [least], training or max(100, 2 * least.size)
    training = training or _default_training(inputs)
    kinds = (False, True) if inputs > 1 else (False,)
    richer = [Basis(inputs, degree, additive) for degree in (2, 3, 4) for additive in kinds]
    return [least, *(b for b in richer if b.size <= min(training / 2, _MOST_TERMS))], training


def _smallest(values: Array, count: int) -> Array:
    """Return the mask of the `count` smallest values."""
    mask = np.zeros(len(values), dtype=bool)
    mask[np.argpartition(values, min(count, len(values) - 1))[:count]] = True
    return mask


def _record_thinned(recorder: TailRecorder, g: Array, weight: float) -> None:
    """Record the low margins one by one, and only some of the rest: sorting all would be slow."""
    low = _smallest(g, 4 * int(np.count_nonzero(g <= 0)) + _BULK)
    rest = np.flatnonzero(~low)
    some = rest[: max(_BULK, len(rest) // 50)]
    for kept, share in ((g[low], 1.0), (g[some], len(rest) / max(1, len(some)))):
        recorder.add(np.empty((len(kept), 0)), kept, weight * share)


def _joined(law: Tail, near: Tail) -> Tail:
    """Take the samples near the limit state from those whose margins are the model's own."""
    return replace(near, g=law.g, weights=law.weights)
