"""Stochastic gradient descent on a penalized objective."""

from collections.abc import Generator
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, Lt

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import BudgetedEstimator, Constraints, SampleCount

from .failure_density import FailureDensity
from .pacing import Pacing
from .penalty import constraint_gradient, mini_batch

_Count = Annotated[int, Ge(1)] | None
_Positive = Annotated[float, Gt(0), Lt(np.inf)] | None
# What a gradient of ln Pf adds to the calls of its estimate.
_WITH_GRADIENT = 1.25


@rb.method("sgd", cannot_handle="discrete")
def sgd(
    oracle: rb.Oracle,
    rng: np.random.Generator,
    *,
    estimator: str = "subset",
    samples: SampleCount = None,
    gradient: Literal["model", "estimated"] = "model",
    robust: bool = False,
    variance_weight: Annotated[float, Ge(0), Lt(np.inf)] = 0.0,
    iterations: _Count = None,
    interval: _Count = None,
    batch: _Count = None,
    step: _Positive = None,
    penalty: _Positive = None,
    constraint_penalty: _Positive = None,
    beta: _Positive = None,
    model_step: Annotated[float, Ge(0), Lt(np.inf)] | None = None,
) -> Generator[Array, None, rb.Unconfirmed | None]:
    """Stochastic gradient descent with a penalty on ln Pf, which is estimated every few steps.

    After De, Maute and Doostan, algorithm 3. Each step follows the gradient of eq. 9 on a few
    fresh samples. The gradient of ln Pf is read off an exponential model of the designs that fail,
    which is updated whenever a sample fails. That update only normalizes the model, so beta never
    learns the true gradient: the descent ends near the target Pf where the objective's gradient is
    parallel to beta, which need not be the optimum. Any penalty leaves Pf a little over its target.

    Parameters
    ----------
    samples
        For each estimate. By default enough for a coefficient of variation that falls from 40% to
        12% over the run, or as the budget allows.
    gradient
        Of ln Pf: "model" as published, or "estimated" along with each Pf, which is ours.
    robust, variance_weight
        The robust design of eq. 1: drop the reliability constraints, and add kappa_R times the
        variance of the loss to the objective. Either works without the other.
    iterations, interval, batch
        The steps, the steps m between estimates, and the samples n a step. By default 2,000, 25
        and 4, or fewer to fit the budget.
    step
        A constant eta, as published. By default it is scaled to each variable's range and to the
        objective's latest gradient, and shrinks: m steps cover half a range at first, and 0.4% of
        it at the end.
    penalty, constraint_penalty
        Constant kappa_F and kappa_C, as published. By default the first stiffens as the steps
        shrink, until it balances the objective's gradient at 1.16 times the target, and never
        pushes over three times as hard; the second mends a breach in one step.
    beta, model_step
        The first value of alpha and of every beta, and eta_F. By default beta is parallel to the
        cost's gradient at the start, and a failure takes the model 2% of the way to normalized.

    Notes
    -----
    Misprints: by eq. 13 the gradient of ln Pf is minus beta, where eqs. 15 and 20 have plus; and
    the sums over the mini-batch in eq. 20 must be means to estimate eq. 10.

    Eq. 19 moves beta along the design, so it depends on where 0 lies. With bounds on both sides of
    0 it can turn beta round, and the run then ends unsafe; `model_step=0` prevents that. The first
    beta is the same for all constraints, so each also pushes variables that it does not depend on.

    Ours: the defaults, which change over a run, where the paper sets constants for each example; an
    estimate before the first step, where the paper has no Pf yet; clipping to the bounds; stopping
    a step of eq. 19 at the normalized model; a model for each reliability constraint; a failure
    cost's gradient, from the same Pf and beta; differences for a loss without gradients; and moving
    each recommendation, but not the iterate, onto the deterministic constraints.
    """
    if variance_weight and batch == 1:
        raise rb.InputError("sgd: variance_weight needs a batch of at least 2")
    reliability, x = BudgetedEstimator(oracle, estimator), oracle.start
    constraints = Constraints(oracle)
    pacing = Pacing(reliability, iterations, interval, batch, 2 if variance_weight else 1)
    needs_pf, estimated = not robust or "failure_cost" in oracle.features, gradient == "estimated"
    needs_batch = "loss" in oracle.features or (needs_pf and not estimated)
    yield constraints.project(x)
    oracle.limit_state(x, np.zeros(oracle.n_random))  # a black box shows its modes only now
    model = FailureDensity.initial(oracle, beta, model_step, reliability.typical_pf)
    target = np.ones_like(oracle.target_pf) if robust else oracle.target_pf
    pf, slopes, loss_gradient = np.zeros(len(target)), -model.beta, np.zeros(len(x))

    for k in range(pacing.iterations):
        new_cycle = k % pacing.interval == 0
        if new_cycle and needs_pf:
            size = samples or pacing.samples(k, _WITH_GRADIENT if estimated else 1.0)
            found = reliability.estimate(x, rng, size, gradient=estimated)
            pf = found.pf
            if estimated:
                slopes = _estimated_slopes(found, -model.beta, pacing)
        if needs_batch:
            u = rng.standard_normal((pacing.batch, oracle.n_random))
            loss_gradient, failed = mini_batch(oracle, x, u, variance_weight)
            if failed.any() and not estimated:
                model.update(x, failed)
                slopes = -model.beta

        terms = oracle.cost_gradient(x), loss_gradient, (oracle.failure_cost * pf) @ slopes
        if new_cycle:
            pacing.observe(*terms)
        excess = np.log(np.maximum(pf / target, 1.0))
        eta = np.full(len(x), step) if step else pacing.step(k)
        kappa = penalty or pacing.penalty(k, slopes, excess)
        of_constraints = constraint_gradient(oracle, x, constraint_penalty, eta)
        h = sum(terms) + of_constraints + (kappa * excess) @ slopes
        x = np.clip(x - eta * h, oracle.lower, oracle.upper)
        if (k + 1) % pacing.interval == 0 or k + 1 == pacing.iterations:
            yield constraints.project(x)

    if np.any(pf > 2 * target):
        return rb.Unconfirmed("the last estimate of Pf was over twice its target")
    if np.any(constraints.violations(constraints.project(x)) > 0):
        return rb.Unconfirmed("the deterministic constraints could not be met")
    return None


def _estimated_slopes(found: rb.Estimate, presumed: Array, pacing: Pacing) -> Array:
    """Return the gradients of ln Pf. Where Pf is flat, as at 1, the margin shows the way."""
    assert found.gradient is not None
    slopes = found.gradient.copy()
    for j in np.flatnonzero(~slopes.any(axis=1)):
        slopes[j] = presumed[j]
        if found.margin_gradient is not None and (size := pacing.size(found.margin_gradient[j])):
            slopes[j] = -found.margin_gradient[j] * pacing.size(presumed[j]) / size
    return slopes
