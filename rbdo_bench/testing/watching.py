"""What a plug-in does behind the oracle's back."""

import contextlib
import pickle
import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.problem import Problem
from .failure import expect


class Tally:
    """A copy of a problem that counts its own analyses; gradients must cost no extra calls."""

    def __init__(self, problem: Problem) -> None:
        self.rows = 0
        changes: dict[str, Any] = {"limit_state": self._counted(problem.limit_state, True)}
        if (linear := problem.linear) is not None:
            changes["linear"] = replace(
                linear,
                impulse_responses=self._counted(linear.impulse_responses, False),
                responses=self._counted(linear.responses, True),
            )
        if (influence := problem.influence) is not None:
            changes["influence"] = replace(
                influence, vectors=self._counted(influence.vectors, False)
            )
        if (histories := problem.histories) is not None:
            changes["histories"] = replace(histories, states=self._counted(histories.states, True))
        self.problem = replace(problem, **changes)

    def expect_calls(self, calls: int) -> None:
        expect(calls == self.rows, f"{self.rows:,} analyses ran, but {calls:,} were counted")

    def _counted(self, function: Callable[..., Any], by_row: bool) -> Callable[..., Any]:
        def counted(*arguments: Array) -> Any:
            self.rows += len(arguments[1]) if by_row else 1
            return function(*arguments)

        return counted


@contextlib.contextmanager
def global_random_state_untouched() -> Iterator[None]:
    def state() -> bytes:
        return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002

    before = state()
    yield
    expect(state() == before, "it used the global state of `random` or `numpy.random`, not `rng`")
