"""Two kinds of Python optimizer as ordinary methods. See docs/ask-and-tell.md."""

import threading
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from queue import SimpleQueue
from typing import Any

import numpy as np
import scipy

import rbdo_bench as rb

Run = Generator[rb.Array, None, rb.Unconfirmed | None]

# The merit below knows only the cost, the targets and the constraints.
OTHER_OBJECTIVES = ["loss", "failure_cost", "no_target"]
# Above any cost, so that every feasible design ranks before every infeasible one.
INFEASIBLE = 1e30


def drive(optimizer: Any, oracle: rb.Oracle, seed: int, estimator: str) -> Run:
    """Answer an optimizer on the unit cube until it asks for None, recommending each new best.

    When the budget is spent the oracle raises, and the last recommendation is scored.
    """
    best = np.inf
    while (point := optimizer.ask()) is not None:
        x = oracle.snap(oracle.lower + point * (oracle.upper - oracle.lower))
        pf = oracle.estimate(x, estimator, seed).pf  # one seed: common random numbers
        excess = np.concatenate([[0], pf / oracle.target_pf - 1, oracle.constraints(x)]).max()
        merit = INFEASIBLE * (1 + excess) if excess > 0 else oracle.cost(x)
        if merit < best:
            best = merit
            yield x
        optimizer.tell(point, merit)
    return rb.Unconfirmed("no design looked feasible") if best >= INFEASIBLE else None


class OnePlusOne:
    """Stands for your ask-and-tell optimizer: an evolution strategy with the one-fifth rule."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self.parent, self.merit, self.step, self.rng = np.full(size, 0.5), np.inf, 0.2, rng

    def ask(self) -> rb.Array | None:
        point = self.parent + self.step * self.rng.standard_normal(len(self.parent))
        return np.clip(point, 0, 1) if self.step > 1e-3 else None

    def tell(self, point: rb.Array, merit: float) -> None:
        self.step *= 1.5 if merit < self.merit else 1.5**-0.25
        if merit <= self.merit:
            self.parent, self.merit = point, merit


class OwnLoop:
    """Gives `ask` and `tell` to `minimize(function)`, which keeps its loop in a thread.

    A callback cannot yield, hence the thread. The two sides take turns, so a run repeats itself,
    and the oracle is used by the method's thread alone.
    """

    def __init__(self, minimize: Callable[[Callable[[rb.Array], float]], object]) -> None:
        self._points: SimpleQueue[rb.Array | BaseException | None] = SimpleQueue()
        self._merits: SimpleQueue[float | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, args=[minimize], daemon=True)
        self._thread.start()

    def _run(self, minimize: Callable[..., object]) -> None:
        try:
            with suppress(GeneratorExit):
                minimize(self._call_back)
            self._points.put(None)
        except BaseException as error:
            self._points.put(error)

    def _call_back(self, point: rb.Array) -> float:
        self._points.put(np.array(point))
        if (merit := self._merits.get()) is None:
            raise GeneratorExit  # passes through the optimizer's `except Exception`
        return merit

    def ask(self) -> rb.Array | None:
        if isinstance(point := self._points.get(), BaseException):
            raise point
        return point

    def tell(self, point: rb.Array, merit: float) -> None:
        self._merits.put(merit)

    def close(self) -> None:
        self._merits.put(None)
        self._thread.join(timeout=5)  # an optimizer that is stuck must not hold up Ctrl-C


@rb.method("one-plus-one", cannot_handle=OTHER_OBJECTIVES)
def one_plus_one(oracle: rb.Oracle, rng: np.random.Generator, *, estimator: str = "subset") -> Run:
    """An optimizer with ask() and tell()."""
    seed = int(rng.integers(2**63))
    return (yield from drive(OnePlusOne(oracle.n_design, rng), oracle, seed, estimator))


@rb.method("scipy-evolution", cannot_handle=OTHER_OBJECTIVES)
def evolution(oracle: rb.Oracle, rng: np.random.Generator, *, estimator: str = "subset") -> Run:
    """An optimizer that owns its loop: SciPy's differential evolution."""
    seed, cube = int(rng.integers(2**63)), [(0, 1)] * oracle.n_design

    def minimize(function: Callable[[rb.Array], float]) -> None:
        scipy.optimize.differential_evolution(function, cube, popsize=5, polish=False, rng=rng)

    with closing(OwnLoop(minimize)) as optimizer:
        return (yield from drive(optimizer, oracle, seed, estimator))
