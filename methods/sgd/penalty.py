"""The terms of a penalized objective's stochastic gradient (De, Maute and Doostan, eq. 20)."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import ExpectedLoss


def mini_batch(
    oracle: rb.Oracle, x: Array, u: Array, variance_weight: float = 0.0
) -> tuple[Array, Array]:
    """Estimate, without bias, the gradient of E[loss] + `variance_weight` Var[loss] from `u`.

    Also return which reliability constraints failed in any of the samples.
    """
    if "loss" in oracle.features and "gradients" in oracle.capabilities:
        analysis = oracle.gradients(x, u)
        assert analysis.loss_gradient is not None
        g, losses, slopes = analysis.g, analysis.loss, analysis.loss_gradient
    else:
        g = oracle.limit_state(x, u)
        groups = u[:, None] if variance_weight else u[None]
        found = [ExpectedLoss(oracle, rows).with_gradient(x) for rows in groups]
        losses, slopes = map(np.array, zip(*found, strict=True))
    gradient = slopes.mean(axis=0)
    if variance_weight:
        gradient += variance_weight * 2 * (losses - losses.mean()) @ slopes / (len(u) - 1)
    failed = np.any(g <= 0, axis=0)
    return gradient, failed.any(keepdims=True) if oracle.system else failed


def constraint_gradient(oracle: rb.Oracle, x: Array, weight: float | None, step: Array) -> Array:
    """Return the gradient of `weight` / 2 times the squared breaches of deterministic constraints.

    Without a weight, each gets the one with which `step` mends its share of the breaches.
    """
    values = oracle.constraints(x)
    if not np.any(broken := values > 0):
        return np.zeros(len(x))
    jacobian = oracle.constraints_jacobian(x)[broken]
    if weight is not None:
        return weight * values[broken] @ jacobian
    reach = len(jacobian) * jacobian**2 @ step
    gradient: Array = values[broken] / np.where(reach > 0, reach, np.inf) @ jacobian
    return gradient
