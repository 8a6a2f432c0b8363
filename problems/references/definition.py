"""A digest of what a problem says, which tidying its code or changing the machine leaves alone."""

import hashlib

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

_DESIGNS, _SAMPLES = 2, 8
# Far more than libraries and processors change, and far less than moves an optimum.
_DIGITS = 5


def definition_digest(problem: rb.Problem) -> str:
    """Digest the bounds and targets, and what the problem's functions give at fixed points."""
    values: list[Array] = []

    def probe(oracle: rb.Oracle, rng: np.random.Generator) -> None:
        u = 1.5 * scipy.special.ndtri(_spread(_SAMPLES, oracle.n_random))
        shares = 0.3 + 0.6 * _spread(_DESIGNS, oracle.n_design)
        for x in oracle.snap(oracle.lower + shares * (oracle.upper - oracle.lower)):
            analysis = oracle.analyse(x, u)
            values.extend([*analysis.g.T, analysis.loss, np.array([oracle.cost(x)])])
            values.extend(oracle.constraints(x)[:, None])
        catalogues = [entries for entries in oracle.catalogues if entries is not None]
        values.extend([oracle.lower, oracle.upper, *catalogues, np.array([oracle.system])])
        values.extend([np.log(oracle.target_pf), oracle.failure_cost])

    if (result := rb.solve(problem, probe, verify=False)).status == "error":
        raise rb.AnalysisError(result.reason)
    # One number an array: the fewer are rounded, the less likely one lies on a rounding's edge.
    sums = [part @ _spread(1, len(part))[0] for part in values]
    return hashlib.sha256(" ".join(f"{s:.{_DIGITS}g}" for s in sums).encode()).hexdigest()[:16]


def _spread(rows: int, columns: int) -> Array:
    """Return numbers that fill (0, 1) without a generator, whose stream a release may change."""
    index = np.arange(1, rows * columns + 1).reshape(rows, columns)
    shares: Array = (index * (index + 1000) * 7919 % 104_729 + 0.5) / 104_729
    return shares
