"""The domain decomposition method."""

from typing import Annotated

import numpy as np
from annotated_types import Ge

from ..arrays import Array
from ..metering.oracle import Oracle
from ..model.estimate import Estimate
from ..plugins.registry import estimator
from .common.first_passage import Rays, first_passage, first_passage_effort


@estimator(
    "ddm", needs="linear", effort=first_passage_effort, disclaims=("monotone", "unused_inputs")
)
def ddm(
    oracle: Oracle, x: Array, rng: np.random.Generator, *, samples: Annotated[int, Ge(2)] = 1000
) -> Estimate:
    """Domain decomposition: Pf as the sum of what each elementary failure event contributes.

    After Katafygiotis and Cheung (2006). A point where m events overlap gives 1 / m of its
    probability to each. A sample draws an event and a direction into it, and integrates that
    share exactly along the ray. Unbiased, except that an estimate above 1 is cut to 1. Its domain
    is the first passage of a linear response to Gaussian noise, with Pf up to about 0.1.

    Its cost, tails and gradient are as for `au-beck`, with uncertain parameters too.
    """
    return first_passage(oracle, x, rng, samples, _share)


def _share(rays: Rays) -> Array:
    """Return the mean of 1 / m over the part of each ray that lies in the chosen event."""
    inside = np.minimum(rays.of_events() / rays.of_chosen[:, None], 1.0)
    # Between the m-th crossing and the next, m events overlap.
    stretches = -np.diff(inside, axis=1, append=0.0)
    return np.asarray(stretches @ (1 / np.arange(1, inside.shape[1] + 1)))
