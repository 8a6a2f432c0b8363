"""One entry from each catalogue, chosen by mixed-integer programming."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from ..arrays import Array

# What violating a constraint costs, once it and the objective are scaled to changes of about 1.
PENALTY = 1e4
# Up to this many variables the search is exact; beyond, 0.1% of the objective is not worth it.
FEW_VARIABLES = 20
# Deterministic, unlike a time limit; small problems are solved exactly well within it.
_MOST_NODES = 2000
# HiGHS's tolerances are absolute, and too coarse for numbers of order 1.
_MAGNIFIED = 1e3
# Tangents to an exponential close in quickly, and one much steeper than e^10 upsets HiGHS.
_MOST_TANGENTS, _STEEPEST = 30, 10.0
# Tables that have not settled after so many rounds are cycling.
_MOST_TABLES = 5


def search_catalogues(
    values: Callable[[Array], Array], start: Array, catalogues: Sequence[Array | None]
) -> Array:
    """Choose the catalogue entries that minimize a cheap function under constraints.

    The effect of each single change is tabulated, and the best combination is found as if the
    effects added up. That is exact for separable functions. For others the table is made again
    around each solution, and the result is the best design seen, so never worse than `start`.

    Parameters
    ----------
    values
        `x -> [objective, *constraints]`, where a constraint is met if it is <= 0.
    start
        The design to improve.
    catalogues
        The entries to try for each variable. None keeps the variable at its start.

    Returns
    -------
    Array
        The design; if none was feasible, the one whose worst violation is least.
    """
    options = [np.union1d(x, x if c is None else c) for x, c in zip(start, catalogues, strict=True)]
    own = np.repeat(np.eye(len(start), dtype=bool), [len(o) for o in options], axis=0)
    entries, x = np.concatenate(options)[:, None], start
    seen = {tuple(x): values(x)}
    for _ in range(_MOST_TABLES):
        here = seen[tuple(x)]
        effects = np.transpose([values(z) - here for z in np.where(own, entries, x)])
        scale = np.where(effects.any(axis=1), np.abs(effects).max(axis=1), 1.0)
        chosen = best_entries(options, here / scale, effects / scale[:, None])
        if chosen is None or tuple(chosen) in seen:
            break
        x, seen[tuple(chosen)] = chosen, values(chosen)
    return np.array(min(seen, key=lambda z: (seen[z][1:].max(initial=0.0), seen[z][0])))


def best_entries(
    options: Sequence[Array],
    constants: Array,
    effects: Array,
    exponents: Array | None = None,
    discrete: Sequence[bool] | None = None,
) -> Array | None:
    """Take one option for each variable, or a mix if it is not `discrete`; None if HiGHS fails.

    Function i is `constants[i]` plus the `effects[i]` of the options taken. The objective comes
    first, then those whose exponentials add to it, of which `exponents` is a guess, then the
    constraints. Each exponential is a variable above its tangents at the solutions so far.
    """
    variable = np.repeat(np.arange(len(options)), [len(values) for values in options])
    exponents = np.zeros(0) if exponents is None else exponents
    count, risks, limited = len(variable), slice(1, 1 + len(exponents)), 1 + len(exponents)
    # Columns: the options, then each exponential, then each constraint's violation.
    slack = -np.eye(len(constants))[:, 1:]
    costs = np.r_[effects[0], np.ones(len(exponents)), np.full(len(constants) - limited, PENALTY)]
    one_each = scipy.sparse.csr_array(
        (np.ones(count), (variable, np.arange(count))), (len(options), len(costs))
    )
    integral = np.zeros(len(costs), dtype=int)
    integral[:count] = 1 if discrete is None else np.array(discrete)[variable]
    rows, ceilings = np.hstack([effects, slack])[limited:], -constants[limited:]
    for _ in range(_MOST_TANGENTS):
        touch = np.minimum(exponents, _STEEPEST)
        rows = np.vstack([rows, np.hstack([np.exp(touch)[:, None] * effects[risks], slack[risks]])])
        ceilings = np.append(ceilings, np.exp(touch) * (touch - 1 - constants[risks]))
        found = scipy.optimize.milp(
            _MAGNIFIED * costs,
            integrality=integral,
            constraints=[
                scipy.optimize.LinearConstraint(one_each, 1, 1),
                scipy.optimize.LinearConstraint(_MAGNIFIED * rows, ub=_MAGNIFIED * ceilings),
            ],
            options={
                "mip_rel_gap": 1e-6 if len(options) <= FEW_VARIABLES else 1e-3,
                "node_limit": _MOST_NODES,
            },
        )
        if found.x is None:
            return None
        shares = np.where(integral, np.round(found.x), found.x)[:count]
        exponents = constants[risks] + effects[risks] @ shares
        if np.all(np.exp(np.minimum(exponents, _STEEPEST)) <= found.x[count:][: len(touch)] + 1e-7):
            break
    return np.bincount(variable, shares * np.concatenate(options))
