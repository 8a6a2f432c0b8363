"""A recorded motion in a table: its accelerations, and perhaps their times."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .grids import Cell, Grid, columns, transposed
from .record_header import Header

# Times may stray from an even grid by this share of a step, as they do in single precision.
_JITTER = 0.01
# Rounded times may stray further. A missing sample always strays by about half a step or more.
_ROUNDING = 0.25
# A column that only ever rises for longer than this is a clock, not a motion.
_LONGEST_RISE = 10
_MEANT_AS_NUMBER = re.compile(
    r"((ca|approx|about|circa)\.? ?|[~≈<>(] ?)?[-+]?[.,]?\d\S*"
    r"|#?(div/0|value|ref|num|null|name)[!?]|#?n/?a|null|none|missing|-+|\?",
    re.IGNORECASE,
)


class Series(NamedTuple):
    """Values in the file's units. A step from a time column is known to within `step_error`."""

    values: Array
    header: Header
    time_step: float | None
    step_error: float = 0.0


def _main_columns(places: Iterable[tuple[int, int]]) -> list[int]:
    """Return the columns with more than half as many of these cells as the fullest."""
    counts = Counter(c for _, c in places)
    most = max(counts.values(), default=0)
    return sorted(c for c in counts if 2 * counts[c] > most)


class Columns:
    """One way to see a file as a header over columns of numbers."""

    def __init__(self, grid: Grid) -> None:
        numbers = [at for at, cell in grid.items() if cell.value is not None]
        wide = [count for count in Counter(r for r, _ in numbers).values() if count > 3]
        if len(wide) <= 2 and sum(wide) > 0.75 * len(numbers):
            grid, numbers = transposed(grid), [(c, r) for r, c in numbers]
        self._numeric, self._filled = _main_columns(numbers), set(_main_columns(grid))
        numbered = columns(transposed(grid))
        rows = list(numbered.values())
        body = [i for i, row in enumerate(rows) if self._holds_a_sample(row)]
        first, last = (body[0], body[-1] + 1) if body else (0, 0)
        self._above, self._body = rows[:first], rows[first:last]
        self._beside = self._above[-1:] + rows[last : last + 1]
        self._spacings = np.diff(list(numbered)[first:last])
        labels = [cell.text for cell in self._body[0].values()] if body else []
        if len(self._numeric) > 1 and labels in (["0"], ["0", "1"]) and not self._starts_at_0_1():
            del self._body[0]  # the headings that pandas gives to columns without names

    def _starts_at_0_1(self) -> bool:
        """Tell a first sample "0, 1" from pandas' headings, under which the count starts again."""
        first = self._numeric[0]
        starts = [row[first].value if first in row else None for row in self._body[:2]]
        return len(starts) < 2 or (starts[0] == 0 and starts[1] != 0)

    def _holds_a_sample(self, row: dict[int, Cell]) -> bool:
        """A mistyped or missing first or last value must not pass for a title or a footnote."""
        cells = [row[c] for c in self._numeric if c in row]
        if len(cells) < len(self._numeric) and len(cells) < len(row):
            return False
        if len(self._numeric) == 1 and not row.keys() <= self._filled:
            # "1940 El Centro" is a title, and "ca. 0.2" a value.
            words = " ".join(cell.text for cell in row.values())
            return bool(_MEANT_AS_NUMBER.fullmatch(words)) or not re.search(r"[^\W\deE]{2}", words)
        meant = [c.value is not None or _MEANT_AS_NUMBER.fullmatch(c.text) for c in cells]
        return all(meant) and any(cell.text.strip("-") for cell in cells)

    @property
    def misfit(self) -> float:
        """The share of words among the numbers, which a wrong separator makes large."""
        words = [cell.value is None for row in self._body for cell in row.values()]
        return sum(words) / len(words) if len(words) > 1 else np.inf

    def series(self) -> Series:
        if len(self._body) < 2:
            raise InputError("it has no column of two or more numbers")
        lines = [" ".join(cell.text for cell in row.values()) for row in self._above]
        header, found = Header(lines), {c: self._column(c) for c in self._numeric}
        for row in self._body:
            for c in row.keys() - found.keys():
                if row[c].value is not None:
                    self._column(c)  # most of it is something else, which this names
        first, unit = self._numeric[0], header.time_unit()
        counts = found[first][0] in (0, 1) and np.all(np.diff(found[first]) == 1)
        if len(found) > 1 and counts and (unit == 1 or len(found) > 2):
            del found[first]  # it numbers the samples
        if len(found) == 1:
            return Series(self._without_times(*found.values()), header, header.time_step())
        clock = max(found, key=lambda c: np.mean(np.diff(found[c]) > 0))
        times = found.pop(clock)
        if len(found) > 1:
            named = [c for c in found if Header(self._headings(c)).is_acceleration()]
            if len(named) != 1 or np.argmin(times):
                raise InputError(
                    f"it has {len(self._numeric)} columns of numbers; keep one of accelerations, "
                    "and perhaps one of times. Values that run along the lines need the units "
                    "and 'NPTS=..., DT=...' above them"
                )
            found = {named[0]: found[named[0]]}
            header = Header(lines[:-2] + self._headings(named[0]))
        step, error = self._even_step(times, clock)
        for row in self._beside:
            time = row[clock].value if clock in row else None
            if time is not None and times[0] - 1.5 * step < time < times[-1] + 1.5 * step:
                raise InputError(f"{row[clock].place} has a time, but no number beside it")
        return Series(found.popitem()[1], header, step * unit, error * unit)

    def _without_times(self, values: Array) -> Array:
        if len(values) > _LONGEST_RISE and np.all(np.diff(values) > 0):
            raise InputError("its only column of numbers keeps rising: times, not accelerations")
        place = self._body[np.argmax(self._spacings[: len(values)])][self._numeric[0]].place
        # In text, a blank line is layout.
        if len(self._numeric) == 1 and np.ptp(self._spacings) and place.startswith("sheet"):
            raise InputError(f"a value may be missing after {place}; fill or delete the empty row")
        return values

    def _headings(self, c: int) -> list[str]:
        return [row[c].text for row in self._above[-2:] if c in row]

    def _column(self, c: int) -> Array:
        values = np.empty(len(self._body))
        for i, row in enumerate(self._body):
            if c not in row:
                cell = next(iter(row.values()))
                cell.number()
                raise InputError(f"{cell.place} lacks a value that other rows have")
            values[i] = row[c].number()
            if not np.isfinite(values[i]):
                raise InputError(f"{row[c].place}: {row[c].text!r} is not a finite number")
        return values

    def _even_step(self, times: Array, c: int) -> tuple[float, float]:
        gaps, intervals = np.diff(times), len(times) - 1
        step = float(times[-1] - times[0]) / intervals
        digits = next((d for d in range(12) if np.array_equal(times.round(d), times)), 12)
        allowed = max(_JITTER * step, min(10.0**-digits, _ROUNDING * step))
        stray = float(np.abs(times - times[0] - step * np.arange(len(times))).max())
        if step <= 0 or stray > allowed or np.abs(gaps - step).max() > allowed * (1 + 1e-6):
            usual = np.sort(gaps)[(intervals - 1) // 2]
            worst = int(np.argmax(np.abs(gaps - usual)))
            before, after = self._body[worst][c], self._body[worst + 1][c]
            raise InputError(
                f"its times do not rise in even steps: {after.place} has {after.text} after "
                f"{before.text}, where the usual step is {usual:.6g}"
            )
        return step, 2 * stray / intervals
