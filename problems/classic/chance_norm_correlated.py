"""The norm problem with correlated inputs of unequal means."""

from dataclasses import replace

import numpy as np

import rbdo_bench as rb

from ..references import stored
from .chance_norm import SIZE, chance_norm

MEANS, CORRELATION = [(j + 1) / SIZE for j in range(SIZE)], 0.5


@rb.problem("chance-norm-correlated")
def chance_norm_correlated() -> rb.Problem:
    """The problem chance-norm without its symmetry, and with modes that tend to fail together.

    The input X_ij has the mean j / 10, and a correlation of 0.5 with each other input of the same
    j. The system of ten modes has the target 0.1.

    Source: the second case of Hong, Yang and Zhang, recalled; no printed optimum is known to us.
    The upper bound and the start are ours.
    """
    in_a_column = np.where(np.eye(SIZE), 1, CORRELATION)
    return replace(
        chance_norm(),
        name="chance-norm-correlated",
        random={f"X{i + 1}_{j + 1}": rb.normal(MEANS[j], 1) for i, j in np.ndindex(SIZE, SIZE)},
        correlation=np.kron(in_a_column, np.eye(SIZE)),
        exact_pf=None,
        reference=stored("chance-norm-correlated"),
        description="",
        tags=["curved", "several regions"],
    )
