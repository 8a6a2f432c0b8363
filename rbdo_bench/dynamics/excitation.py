"""What all excitations share: random inputs of a problem, and the ground motion that they mean."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_floats, batches
from ..errors import InputError, finite_number

# No earthquake record is this long: a step or a duration was given in other units than seconds.
_MOST_STEPS = 10**7


class Excitation(ABC):
    """A random ground motion. Two with the same time step can be added with `+`.

    Attributes
    ----------
    random
        Its random inputs, name to law, to be put last in a problem's `random`.
    time_step
        In seconds.
    steps
        The number of time steps.
    """

    def __init__(self, random: Mapping[str, Any], time_step: float, steps: int) -> None:
        self.random, self.time_step, self.steps = dict(random), time_step, steps

    def accelerations(self, z: ArrayLike) -> Array:
        """Return ground accelerations in m/s^2, (n, steps), for the columns that `random` names.

        Entry k belongs to the end of step k, at time (k + 1) `time_step`. At time 0 all is at rest.
        """
        columns = as_floats(z, "an excitation's inputs")
        if columns.ndim != 2 or columns.shape[1] != len(self.random):
            raise InputError(
                f"the excitation takes its own {len(self.random)} random inputs, "
                f"with shape (n, {len(self.random)}); got {columns.shape}"
            )
        ground = np.zeros((len(columns), self.steps))
        self._add(columns, ground)
        return ground

    def in_batches(self, respond: Callable[[Array, Array], ArrayLike], z: Array) -> Array:
        """Return `respond(properties, accelerations)`, a row a sample, a few megabytes at a time.

        `z` holds all of a problem's inputs: any properties first, and this excitation's last. Use
        it in a limit state, which may be given far more samples than their motions have room for.
        """
        first = max(np.shape(z)[-1] - len(self.random), 0)
        parts = [z[rows] for rows in batches(len(z), self.steps)] or [z]
        # Copies, since a solver may reuse its buffer.
        return np.concatenate(
            [np.array(respond(p[:, :first], self.accelerations(p[:, first:]))) for p in parts]
        )

    @abstractmethod
    def _add(self, z: Array, ground: Array) -> None:
        """Add this motion to the first `steps` columns of `ground`."""

    def __add__(self, other: "Excitation") -> "Excitation":
        return _Sum(self, other) if isinstance(other, Excitation) else NotImplemented


class _Sum(Excitation):
    def __init__(self, first: Excitation, second: Excitation) -> None:
        if not math.isclose(first.time_step, second.time_step):
            steps = f"{first.time_step:g} and {second.time_step:g} s"
            raise InputError(f"excitations that are added need the same time_step, got {steps}")
        if shared := [name for name in first.random if name in second.random]:
            raise InputError(f"both excitations have the input {shared[0]!r}: give one a name=")
        longer = max(first.steps, second.steps)
        super().__init__(first.random | second.random, first.time_step, longer)
        self._first, self._second = first, second

    def _add(self, z: Array, ground: Array) -> None:
        split = len(self._first.random)
        self._first._add(z[:, :split], ground)
        self._second._add(z[:, split:], ground)


class Quantities:
    """An excitation's quantities, each a number or a law. Only the laws become random inputs."""

    def __init__(self, prefix: str, **stated: Any) -> None:
        self._numbers, self._uncertain, self.random = np.zeros(len(stated)), [], {}
        for i, (name, value) in enumerate(stated.items()):
            if isinstance(value, Real | str | None):
                self._numbers[i] = finite_number(value, name)
            else:
                self._uncertain.append(i)
                self.random[f"{prefix}_{name}"] = value

    def values(self, z: Array) -> Array:
        """Return every quantity, a row a sample, given the laws' values in the first columns."""
        values = np.tile(self._numbers, (len(z), 1))
        values[:, self._uncertain] = z[:, : len(self._uncertain)]
        return values


def positive(value: object, what: str) -> float:
    if (number := finite_number(value, what)) <= 0:
        raise InputError(f"{what} must be positive, got {number:g}")
    return number


def count_steps(duration: float, time_step: float) -> int:
    steps = positive(duration, "duration") / positive(time_step, "time_step")
    if not 1 <= round(steps, 6) <= _MOST_STEPS:
        raise InputError(
            f"a duration of {duration:g} s in steps of {time_step:g} s makes {steps:.3g} steps, "
            f"not 1 to {_MOST_STEPS:,}"
        )
    return round(steps)
