"""The expected loss in a problem's objective, from samples."""

import numpy as np
import scipy

from ..arrays import Array
from ..metering.oracle import Oracle


def mean_loss(oracle: Oracle, x: Array, u: Array) -> float:
    """Return the mean loss over the samples `u`, free of charge if the problem has no loss."""
    return float(oracle.analyse(x, u).loss.mean()) if "loss" in oracle.features else 0.0


def mean_loss_and_gradient(oracle: Oracle, x: Array, u: Array) -> tuple[float, Array]:
    """Return the mean loss over `u` and its design gradient, by differences if need be."""
    if "loss" not in oracle.features:
        return 0.0, np.zeros(len(x))
    if "gradients" in oracle.capabilities:
        analysis = oracle.gradients(x, u)
        assert analysis.loss_gradient is not None
        return float(analysis.loss.mean()), analysis.loss_gradient.mean(axis=0)
    oracle.require(len(u) * (len(x) + 1))
    loss, gradient = mean_loss(oracle, x, u), np.empty(len(x))
    below, above = oracle.neighbours(x, 1e-4)
    for i in range(len(x)):
        moved = x.copy()
        moved[i] = above[i] if above[i] != x[i] else below[i]
        gradient[i] = (mean_loss(oracle, moved, u) - loss) / (moved[i] - x[i])
    return loss, gradient


def balanced_normals(rng: np.random.Generator, count: int, inputs: int) -> Array:
    """Draw standard normals by Latin hypercube, which makes a mean loss far less noisy."""
    strata = rng.permuted(np.tile(np.arange(count), (inputs, 1)), axis=1).T
    u: Array = scipy.special.ndtri((strata + rng.uniform(1e-9, 1 - 1e-9, strata.shape)) / count)
    return u


def loss_samples(oracle: Oracle, rng: np.random.Generator, affordable: int) -> Array:
    """Draw the samples on which a run averages the loss: 8 to 200, and none without a loss."""
    count = min(200, max(8, affordable)) if "loss" in oracle.features else 0
    return balanced_normals(rng, count, oracle.n_random)
