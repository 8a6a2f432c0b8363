"""Importance sampling on elementary failure events."""

from typing import Annotated

import numpy as np
from annotated_types import Ge

from ..arrays import Array
from ..metering.oracle import Oracle
from ..model.estimate import Estimate
from ..plugins.registry import estimator
from .common.first_passage import Rays, first_passage, first_passage_effort


@estimator("au-beck", needs="linear", effort=first_passage_effort, disclaims="monotone")
def au_beck(
    oracle: Oracle, x: Array, rng: np.random.Generator, *, samples: Annotated[int, Ge(2)] = 1000
) -> Estimate:
    """Importance sampling on the elementary failure events of a linear structure.

    After Au and Beck (2001). Each sample is drawn beyond the limit at one step, chosen by its
    exact probability, and weighs the sum of those probabilities over the number of steps at
    which it fails. Unbiased, except that an estimate above 1 is cut to 1. Its domain is the first
    passage of a linear response to Gaussian noise, with Pf up to about 0.1.

    It costs one call for the impulse responses and `samples` calls for each constraint. With
    uncertain parameters, every sample draws its own and pays for its own impulse responses.

    Its tails are those of 1 minus a mode's largest response magnitude, and the gradient of ln Pf
    is right only if the problem's margin is that. `pf` does not depend on the margin's form.
    """
    return first_passage(oracle, x, rng, samples, _share)


def _share(rays: Rays) -> Array:
    # Rounding may leave the chosen event just short of the limit.
    return np.asarray(1 / np.maximum(np.count_nonzero(rays.magnitudes >= 1, axis=1), 1))
