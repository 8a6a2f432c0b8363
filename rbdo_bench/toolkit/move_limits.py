"""Sequential optimization on local models of ln Pf, within move limits."""

from collections.abc import Callable, Generator, Sequence
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from annotated_types import Gt, Le

from ..arrays import Array
from ..metering.oracle import Oracle
from ..model.estimate import Estimate
from ..model.unconfirmed import Unconfirmed
from .box import Box
from .constraints import breaches
from .explicit import Model, loss_model, solve_explicit
from .local_models import at_stake, is_short, log_noise, verdict
from .loss import loss_samples
from .reliability import Reliability
from .schedule import SampleSchedule

# The setting `move_limit`, a share of each variable's range.
MoveLimit: TypeAlias = Annotated[float, Gt(0), Le(1)]

_SHRINK, _GROW = 0.5, 1.5
# The tightest move limit, as a share of a range.
_TIGHTEST = 5e-5


class Local(NamedTuple):
    """A model of each constraint's ln Pf, and the estimate at their centre."""

    models: Sequence[Model]
    found: Estimate


class CycleReliability(Reliability):
    """An estimator whose samples are budgeted for several `analyses` in each cycle."""

    def __init__(self, oracle: Oracle, estimator: str | None, analyses: int) -> None:
        super().__init__(oracle, estimator)
        self._analyses = analyses

    @property
    def calls_per_sample(self) -> float:
        return self._analyses * super().calls_per_sample


def adapted(limits: Array, step: Array, last_step: Array, widest: Array) -> Array:
    """Tighten the limit of a variable that turns back, and widen one that holds it up again."""
    held_up = (step * last_step > 0) & (np.abs(step) > 0.9 * limits)
    factors = np.where(step * last_step < 0, _SHRINK, np.where(held_up, _GROW, 1.0))
    new: Array = np.minimum(limits * factors, widest)
    return new


def within_move_limits(
    reliability: Reliability,
    rng: np.random.Generator,
    fit: Callable[[Array, Box, int], Local],
    samples: int | None,
    move_limit: float,
    max_iterations: int,
) -> Generator[Array, None, Unconfirmed | None]:
    """Alternate `fit(x, box, samples)` with the explicit problem in that box, until x settles."""
    oracle, schedule = reliability.oracle, SampleSchedule(reliability, samples)
    x, ranges = oracle.start, oracle.upper - oracle.lower
    limits, last_step = move_limit * ranges, np.zeros(len(x))
    loss_u = loss_samples(oracle, rng, oracle.budget // (500 * len(x)))
    # The designs analysed with the present samples, and the models' ln Pf there.
    visited: dict[tuple[float, ...], Array] = {}
    for _ in range(max_iterations):
        box, size = Box.around(oracle, x, 2 * limits), schedule.size
        local = fit(x, box, size)
        loss = loss_model(oracle, box, rng, loss_u)
        new = solve_explicit(oracle, box, local.models, loss=loss, start=x)
        visited[tuple(x)] = _levels(local, x)
        settled = tuple(new) in visited or _lost_in_noise(oracle, local, x, new)
        if tuple(new) in visited:  # a catalogue can cycle between a safe and an unsafe design
            new = _best_of_cycle(oracle, visited, new, loss)
        yield new
        if settled and schedule.final:
            levels = visited.get(tuple(new), _levels(local, new))
            return verdict(oracle, new, levels, log_noise(local.found), local.found)
        schedule.advance(settled)
        if schedule.size != size:
            visited.clear()
        limits = adapted(limits, new - x, last_step, move_limit * ranges).clip(_TIGHTEST * ranges)
        x, last_step = new, new - x
    return Unconfirmed(f"still moving after {max_iterations} iterations")


def _levels(local: Local, x: Array) -> Array:
    return np.array([model(x) for model in local.models])


def _lost_in_noise(oracle: Oracle, local: Local, x: Array, new: Array) -> bool:
    """Say whether the step is short, and no variable's part of it changes a Pf noticeably."""
    here = _levels(local, x)
    changes = np.abs([_levels(local, moved) - here for moved in [new, *(x + np.diag(new - x))]])
    matter = at_stake(oracle, np.maximum(here, _levels(local, new)))
    unnoticed = np.all((changes <= log_noise(local.found))[:, matter])
    return bool(unnoticed and is_short(oracle, new - x, matter))


def _best_of_cycle(
    oracle: Oracle, visited: dict[tuple[float, ...], Array], again: Array, loss: Model | None
) -> Array:
    """Return the best design analysed since the first visit to `again`, feasibility first."""

    def rank(design: tuple[float, ...]) -> tuple[float, ...]:
        x, levels = np.array(design), visited[design]
        risk = oracle.failure_cost @ np.exp(np.minimum(levels, 0))
        return (
            breaches(oracle, x).max(initial=0.0),
            (levels - np.log(oracle.target_pf)).max(initial=0.0),
            oracle.cost(x) + risk + (loss(x) if loss else 0.0),
        )

    designs = list(visited)
    return np.array(min(designs[designs.index(tuple(again)) :], key=rank))
