"""Deterministic constraints, free of charge: finding equalities among them, and meeting them.

An equality reaches a method as two inequalities with no room between them. No random design meets
it, and no design lies a little inside both.
"""

import weakref

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..metering.oracle import Oracle
from .terms import rounding

Rows = NDArray[np.bool_]

# Two constraints are one equality if, in the unit box, their unit normals cancel this nearly and
# their boundaries are this close: optimizers keep further than that inside a constraint.
_OPPOSITE, _NO_ROOM = 1e-6, 1e-4
# As shares of the ranges: how far inside a mended constraint lies, or rounding would decide.
_HAIR = 1e-10
_NEWTON_STEPS = 30

_known: "weakref.WeakKeyDictionary[Oracle, Rows]" = weakref.WeakKeyDictionary()


def equalities(oracle: Oracle) -> Rows:
    """Say for each constraint whether it is one half of an equality."""
    if oracle not in _known:
        rows = np.zeros(len(oracle.constraints(oracle.start)), dtype=bool)
        if len(rows) > 1:
            # Halves that are spelt differently oppose each other only where they are met. The
            # start is often a centre of symmetry, at which gradients vanish.
            anywhere = oracle.random_designs(np.random.default_rng(0), 1)[0]
            x = _mended(oracle, anywhere, rows, ~rows)
            jacobian = oracle.constraints_jacobian(x) * (oracle.upper - oracle.lower)
            lengths = np.linalg.norm(jacobian, axis=1)
            lengths[lengths == 0] = np.inf
            normals, beyond = jacobian / lengths[:, None], oracle.constraints(x) / lengths
            opposite = normals @ normals.T < _OPPOSITE - 1
            rows = np.any(opposite & (np.abs(beyond + beyond[:, None]) < _NO_ROOM), axis=1)
        _known[oracle] = rows
    return _known[oracle]


def breaches(oracle: Oracle, x: Array) -> Array:
    """Return the constraints, less what rounding must leave of an equality. Met is <= 0."""
    values, equal = oracle.constraints(x), equalities(oracle)
    return values - equal * rounding(oracle, x) if np.any(values[equal] > 0) else values


def on_equalities(oracle: Oracle, x: Array) -> Array:
    """Move the continuous variables the shortest way onto the equalities, if there are any."""
    equal = equalities(oracle)
    return _mended(oracle, x, equal, equal) if equal.any() else x


def restored(oracle: Oracle, x: Array) -> Array:
    """Move the continuous variables the shortest way into all the constraints."""
    equal = equalities(oracle)
    return _mended(oracle, x, equal, np.ones_like(equal))


def _mended(oracle: Oracle, x: Array, equal: Rows, rows: Rows) -> Array:
    """Take Newton steps on `rows`. If they fail, return the design of least breach on the way."""
    ranges = (oracle.upper - oracle.lower) * [values is None for values in oracle.catalogues]
    best, least, held, hair = x, np.inf, equal.copy(), np.zeros(len(rows))
    for _ in range(_NEWTON_STEPS):
        values = oracle.constraints(x)
        if (breach := (values - equal * hair)[rows].max(initial=0.0)) < least:
            best, least = x, breach
        if breach == 0 or not np.isfinite(breach) or not ranges.any():
            break
        held |= rows & (values > 0)
        jacobian = oracle.constraints_jacobian(x) * ranges
        hair = _HAIR * np.abs(jacobian).sum(axis=1)
        wanted = -np.where(equal, values, np.maximum(values + hair, 0.0))[held]
        # The two halves of an equality are one row, whatever their differences' errors say.
        cutoff = _OPPOSITE if equal.any() else None
        lengths = np.where(hair > 0, hair, 1.0)[held] if equal.any() else np.ones(len(wanted))
        jacobian, wanted = jacobian[held] / lengths[:, None], wanted / lengths
        move = np.linalg.lstsq(jacobian, wanted, rcond=cutoff)[0]
        blocked = np.where(move > 0, x >= oracle.upper, x <= oracle.lower)
        move = np.linalg.lstsq(jacobian * ~blocked, wanted, rcond=cutoff)[0]
        x = np.clip(x + ranges * move, oracle.lower, oracle.upper)
    return best
