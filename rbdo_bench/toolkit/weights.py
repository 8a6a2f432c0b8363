"""What a weighted sample is worth."""

import numpy as np

from ..arrays import Array


def effective_sample_size(weights: Array) -> float:
    """Return Kish's (sum w)^2 / sum w^2: the number of equal samples that these are worth.

    The weights may have any scale. If all are 0, so is the result.
    """
    relative = weights / max(weights.max(), 1e-300)
    return float(relative.sum() ** 2 / max(np.sum(relative**2), 1.0))
