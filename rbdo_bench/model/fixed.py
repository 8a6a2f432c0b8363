"""Hiding the variables that equal bounds fix, so that no method needs code for them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from .capabilities import InfluenceVectors
from .problem import PER_ROW_ATTRIBUTE, Problem


def whole_design(problem: Problem, free: Array) -> Array:
    """Put the fixed variables beside the `free` ones, for one design or a design per row."""
    x = np.tile(problem._space.lower, (*free.shape[:-1], 1))
    x[..., problem._space.free] = free
    return x


def without_fixed(problem: Problem) -> Problem:
    """Return what a method is to see of the problem: its free variables, and no answers."""
    free = problem._space.free
    if free.all():
        return problem

    def narrowed(function: Any, gradient: bool = False) -> Any:
        def of_free(x: Array, *others: Array) -> Any:
            value = function(whole_design(problem, x), *others)
            return np.asarray(value)[..., free] if gradient else value

        setattr(of_free, PER_ROW_ATTRIBUTE, getattr(function, PER_ROW_ATTRIBUTE, False))
        return of_free if callable(function) else function

    changes = {n: narrowed(getattr(problem, n)) for n in ("random", "cost", "limit_state", "loss")}
    if (gradients := problem.gradients) is not None:
        margin, loss = narrowed(gradients.margin, True), narrowed(gradients.loss, True)
        changes["gradients"] = replace(gradients, margin=margin, loss=loss)
    if (linear := problem.linear) is not None:
        impulses, responses = narrowed(linear.impulse_responses), narrowed(linear.responses)
        changes["linear"] = replace(linear, impulse_responses=impulses, responses=responses)
    if (influence := problem.influence) is not None:
        vectors = narrowed(lambda x: _FreeVectors(problem, influence.vectors(x)))
        loads = narrowed(influence.static_loads)
        changes["influence"] = replace(influence, vectors=vectors, static_loads=loads)
    if (histories := problem.histories) is not None:
        states, margins = narrowed(histories.states), narrowed(histories.margins)
        changes["histories"] = replace(histories, states=states, margins=margins)
    changes |= dict.fromkeys(("equalities", "reference", "exact_pf", "exact_loss", "picture"))
    return replace(
        problem,
        design=[variable for variable, kept in zip(problem.design, free, strict=True) if kept],
        start=problem._start[free],
        constraints=narrowed(problem._constraints or None),
        cost_gradient=narrowed(problem.cost_gradient, True),
        **changes,
    )


@dataclass(frozen=True)
class _FreeVectors:
    problem: Problem
    whole: InfluenceVectors

    @property
    def vectors(self) -> Array:
        return self.whole.vectors

    def explicit(self, loads: Array) -> Callable[[Array], Array]:
        of_whole, free = self.whole.explicit(loads), self.problem._space.free

        def shares(x: Array) -> Array:
            every = of_whole(whole_design(self.problem, x))
            kept: Array = every[:, free]
            kept[:, 0] += every[:, ~free].sum(axis=1)  # constant, so any share may carry them
            return kept

        return shares
