"""Plain Monte Carlo."""

from typing import Annotated

import numpy as np
from annotated_types import Ge

from ..arrays import Array, batches
from ..metering.oracle import Oracle
from ..model.estimate import Estimate, zero_failure_bound
from ..model.tail import TailRecorder
from ..model.units import Units
from ..plugins.registry import estimator
from ..toolkit.noise import standard_normals


@estimator("mc")
def mc(
    oracle: Oracle, x: Array, rng: np.random.Generator, *, samples: Annotated[int, Ge(1)] = 100_000
) -> Estimate:
    """Plain Monte Carlo: the share of independent samples that fail.

    Unbiased for any limit state, in memory that does not grow with `samples`. Its domain is
    Pf >= 1e-4 with at least 10 / Pf samples.
    """
    oracle.require(samples)
    failures, recorders, units = np.zeros(1), list[TailRecorder](), Units(None)
    for rows in batches(samples, oracle.n_random):
        u = standard_normals(rng, rows.stop - rows.start, oracle.n_random)
        g = oracle.limit_state(x, u)
        units = units if recorders else Units.of_samples(g, oracle.system)
        g = units.margins(g)
        failures = failures + np.count_nonzero(g <= 0, axis=0)
        recorders = recorders or [TailRecorder(oracle.n_random) for _ in g.T]
        for recorder, margins in zip(recorders, g.T, strict=True):
            recorder.add(u, margins, 1 / samples)
    pf = failures / samples
    return Estimate(
        pf,
        np.sqrt((1 - pf) / np.maximum(failures, 1)),
        bound=zero_failure_bound(samples),
        tails=[units.label(recorder.tail()) for recorder in recorders],
    )
