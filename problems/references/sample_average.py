"""The optimum of any problem whose failures can be sampled, by common random numbers.

Searches from several starts share one weighted sample. The best is refined on a larger one. A
fresh sample, larger still, then sets the level of Pf, which is what the cost's error depends on:
an error in the design costs only its square. Last, plain Monte Carlo must agree.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import MoveLimits

from ..nonlinear_dynamic.screening import Screen
from .tail_model import Level, Sample, TailModel, level_of

Found = TypeVar("Found")

# Move limits, as shares of the variables' ranges: the first when exploring and when refining.
_EXPLORING_MOVE, _REFINING_MOVE = 0.2, 0.03
_EXPLORING_STEPS, _REFINING_STEPS = 14, 5
# A search ends at a step this short, which changes the cost by far less than its standard error.
_SETTLED = 2e-3
# The last step only mends the level: a longer one would book gains that are noise in the slopes.
_RELUCTANCE = 0.03
# The last sample comes in parts, whose scatter gives the standard error.
_PARTS = 40
# Plain Monte Carlo may differ by so many standard errors.
_AGREEMENT = 3.5
_PLAIN_BATCH = 500


class Sizes(NamedTuple):
    """The number of starts, and the samples of each stage."""

    starts: int = 4
    exploring: int = 2000
    refining: int = 15_000
    level: int = 400_000
    plain: int = 300_000


def with_oracle(
    problem: rb.Problem, work: Callable[[rb.Oracle, np.random.Generator], Found]
) -> Found:
    """Run `work` on the problem's oracle, on a fixed stream and without a budget to speak of."""
    found: list[Found] = []

    def recipe(oracle: rb.Oracle, rng: np.random.Generator) -> None:
        found.append(work(oracle, rng))

    result = rb.solve(problem, recipe, budget=10**10, verify=False)
    if not found:
        raise rb.AnalysisError(result.reason)
    return found[0]


def screened_columns(problem: rb.Problem) -> Sequence[int]:
    """Return the inputs that the problem's verifier screens; with none, sampling is plain."""
    columns: Sequence[int] = getattr(problem.verifier, "keywords", {}).get("columns", ())
    return columns


def drawn(screen: Screen, rng: np.random.Generator, samples: int) -> Sample:
    return Sample(*map(np.concatenate, zip(*screen.draw(rng, samples), strict=True)))


def search(oracle: rb.Oracle, sample: Sample, x: Array, move: float, steps: int) -> TailModel:
    """Move to the optimum of each model in turn, and return the last model."""
    span, limits = oracle.upper - oracle.lower, MoveLimits(np.full(len(x), move))
    model = TailModel(oracle, sample, x)
    for _ in range(steps):
        step = model.optimum(limits.sizes * span) - model.x
        if np.abs(step / span).max() < _SETTLED:
            break
        limits.adapt(step / span)
        model = TailModel(oracle, sample, oracle.snap(model.x + step))
    return model


def levels(
    oracle: rb.Oracle, screen: Screen, x: Array, rng: np.random.Generator, samples: int
) -> Array:
    """Return independent estimates of the `Level` at `x`, (parts, 2, constraints)."""
    parts = (drawn(screen, rng, samples // _PARTS) for _ in range(_PARTS))
    return np.array([level_of(oracle, oracle.margins(x, u), weights) for u, weights in parts])


def confirm(oracle: rb.Oracle, x: Array, pf: Array, rng: np.random.Generator, samples: int) -> str:
    """Check `pf` at `x` by plain Monte Carlo, and say in words what that found."""
    batches = (
        rng.standard_normal((_PLAIN_BATCH, oracle.n_random)) for _ in range(samples // _PLAIN_BATCH)
    )
    counted = np.concatenate([oracle.margins(x, u) <= 0 for u in batches])
    plain, error = counted.mean(axis=0), np.sqrt((pf * (1 - pf) + 1 / samples) / len(counted))
    if np.any(np.abs(plain - pf) > _AGREEMENT * error):
        raise RuntimeError(f"at {x} plain Monte Carlo gives a Pf of {plain}, not {pf}")
    figures = ", ".join(f"{p:.3g} +- {e:.2g}" for p, e in zip(plain, error, strict=True))
    return f"{len(counted):,} plain Monte Carlo samples give a Pf of {figures}"


def sampled_optimum(
    problem: rb.Problem, sizes: Sizes, starts: Sequence[Sequence[float]] = ()
) -> rb.Reference:
    """Return the optimum of a problem with continuous variables, printing each search's end.

    Searches begin at the problem's start, at `starts`, and at random up to `sizes.starts` in all.
    """
    columns = screened_columns(problem)

    def work(oracle: rb.Oracle, rng: np.random.Generator) -> rb.Reference:
        extra = oracle.random_designs(rng, max(sizes.starts - 1 - len(starts), 0))
        firsts = np.array([oracle.start, *starts, *extra])
        sample = drawn(Screen(oracle, firsts, columns, rng), rng, sizes.exploring)
        ends = [search(oracle, sample, x, _EXPLORING_MOVE, _EXPLORING_STEPS) for x in firsts]
        for end in ends:
            print(f"a search ends at {end.x.round(3).tolist()}, with a cost of {end.merit():.5g}")
        x = min(ends, key=TailModel.merit).x

        screen = Screen(oracle, [x], columns, rng)
        model = search(
            oracle, drawn(screen, rng, sizes.refining), x, _REFINING_MOVE, _REFINING_STEPS
        )
        print(f"refined to {model.x.round(3).tolist()}, with a cost of {model.merit():.5g}")
        parts = levels(oracle, screen, model.x, rng, sizes.level)
        mean, reach = parts.mean(axis=0), _REFINING_MOVE * (oracle.upper - oracle.lower)

        def solved(level: Array) -> tuple[Array, float, Array]:
            model.level = Level(*level)
            x = oracle.snap(model.optimum(reach, _RELUCTANCE))
            return x, model.objective(x), model.pf(x)

        # Each part's departure, scaled to the mean's standard error, carried through to the cost.
        costs = [solved(mean + (part - mean) / np.sqrt(_PARTS))[1] for part in parts]
        x, cost, pf = solved(mean)
        if np.any(pf > oracle.target_pf + _AGREEMENT * scipy.stats.sem(parts[:, 1])):
            raise RuntimeError(f"the search ended at {x}, where Pf is {pf}")
        method = (
            f"sequential approximation on common random numbers from {len(firsts)} starts, "
            f"with Pf from {sizes.level:,} fresh weighted samples; "
            + confirm(oracle, x, pf, rng, sizes.plain)
        )
        print(f"{x.round(4).tolist()}: {method}")
        error = float(np.std(costs, ddof=1))
        return rb.Reference(cost, x, kind="computed", method=method, std_error=error)

    return with_oracle(problem, work)
