"""Recorded ground motions, and a random choice among them."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Array, as_floats, frozen
from ..errors import InputError
from ..reading.records import read_accelerations
from .excitation import Excitation, Quantities, count_steps, positive


@dataclass(frozen=True, eq=False)
class Record:
    """A recorded ground motion.

    Parameters
    ----------
    accelerations
        In m/s^2, at even steps.
    time_step
        In seconds.
    """

    accelerations: Array
    time_step: float

    def __post_init__(self) -> None:
        values = frozen(as_floats(self.accelerations, "a record's accelerations"))
        if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
            raise InputError("a record's accelerations must be a row of two or more finite numbers")
        object.__setattr__(self, "accelerations", values)
        object.__setattr__(self, "time_step", positive(self.time_step, "time_step"))

    @property
    def peak(self) -> float:
        """The peak ground acceleration in m/s^2."""
        return float(np.abs(self.accelerations).max())


def read_record(
    path: str | os.PathLike[str], *, units: str | None = None, time_step: float | None = None
) -> Record:
    """Read a PEER .AT2 file, or a column of accelerations with or without a column of times.

    Parameters
    ----------
    units
        "g", "mg", "m/s2", "cm/s2" (or "gal"), "mm/s2", "in/s2" or "ft/s2".
    time_step
        In seconds. Both are needed only if the file does not say, and must agree if it does.
    """
    step = None if time_step is None else positive(time_step, "time_step")
    return Record(*read_accelerations(Path(path), units, step))


class RecordSuite(Excitation):
    """One of several records, chosen at random and scaled.

    The input `record` is the chosen one's place in the list, from 0. A record's first value comes
    one of its own steps after time 0, and the ground is still after its last.

    Parameters
    ----------
    records
        Each a `Record`, or a file that `read_record` can read unaided.
    scale
        A factor on all records: a number, or a law, which becomes the first input, `record_scale`.
    factors
        A further factor for each record. With `1 / record.peak`, `scale` is the peak acceleration.
    weights
        Each record's relative probability; all alike by default.
    time_step
        In seconds; by default the finest of the records'. Coarser records are interpolated
        linearly. Finer ones first lose the frequencies that this step cannot hold.
    duration
        In seconds; by default the longest record's.
    name
        What the inputs' names begin with.
    """

    def __init__(
        self,
        records: Iterable[Record | str | os.PathLike[str]],
        scale: Any = 1.0,
        *,
        factors: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        time_step: float | None = None,
        duration: float | None = None,
        name: str = "record",
    ) -> None:
        listed = _records(records)
        step = min(each.time_step for each in listed) if time_step is None else time_step
        longest = max(len(each.accelerations) * each.time_step for each in listed)
        steps = count_steps(longest if duration is None else duration, step)
        self._motions = np.array([_resampled(each, step, steps) for each in listed])
        self._motions *= _one_each(factors, len(listed), "factors")[:, None]
        shares = _one_each(weights, len(listed), "weights")
        if shares.min() < 0 or not shares.any():
            raise InputError("weights must not be negative, nor all 0")
        choice = scipy.stats.rv_discrete(values=(np.arange(len(listed)), shares / shares.sum()))
        self._scale = Quantities(name, scale=scale)
        super().__init__(self._scale.random | {name: choice}, float(step), steps)

    def _add(self, z: Array, ground: Array) -> None:
        chosen, scales = z[:, -1], self._scale.values(z)
        if not np.isin(chosen, np.arange(len(self._motions))).all():
            raise InputError(f"a record is chosen by a whole number below {len(self._motions)}")
        motions = self._motions[chosen.astype(int)]
        motions *= scales
        ground[:, : self.steps] += motions


def _records(records: Any) -> list[Record]:
    many = isinstance(records, Iterable) and not isinstance(records, str)
    if isinstance(records, set | frozenset):
        raise InputError("records must be in a list: a set's order, and so a seed's result, varies")
    listed = list(records) if many else [records]
    if not listed or not all(isinstance(each, Record | str | os.PathLike) for each in listed):
        raise InputError(f"records must be one or more of Record or files, got {listed!r:.60}")
    return [each if isinstance(each, Record) else read_record(each) for each in listed]


def _one_each(given: ArrayLike | None, count: int, what: str) -> Array:
    values = np.ones(count) if given is None else as_floats(given, what)
    if values.shape != (count,) or not np.isfinite(values).all():
        raise InputError(f"{what} must be a finite number for each of the {count} records")
    return values


def _resampled(record: Record, time_step: float, steps: int) -> Array:
    values, own = np.concatenate([[0], record.accelerations, [0]]), record.time_step
    if time_step > own and not math.isclose(time_step, own):
        # The nearest simple ratio sets the filter; interpolation covers what is left of it.
        down, up = Fraction(time_step / own).limit_denominator(64).as_integer_ratio()
        values, own = scipy.signal.resample_poly(values, up, down), own * down / up
    places = np.arange(1, steps + 1) * (time_step / own)
    resampled: Array = np.interp(places, np.arange(len(values)), values, right=0.0)
    return resampled
