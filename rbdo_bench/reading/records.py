"""Recorded ground accelerations: PEER's .AT2 files, and columns of text or of a workbook."""

import math
import re
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .grids import is_plain_number, tidy
from .record_columns import Columns, Series
from .record_header import NUMBER, SAME_STEP, UNITS, Header, as_float, unit_named
from .tables import read_tables
from .text import decode, read_bytes

_MOST_BYTES = 2**25
# The strongest shaking on record is about 4 g, and no instrument takes a second between samples.
# Beyond these limits, the units are not what they are said to be.
_MOST_G = 10.0
_LONGEST_STEP = 1.0

_PEER_COUNT = re.compile(
    rf"^.*\bNPTS *= *(?P<count>\d+)\b.*\bDT *=.*$"
    rf"|^[ \t]*(?P<old_count>\d+)[ \t,]+(?P<old_step>{NUMBER})[ \t,]+NPTS\b.*$",
    re.IGNORECASE | re.MULTILINE,
)
_RUN_TOGETHER = re.compile(r"(?<=[\d.])(?=[-+])")
_EMPTY_CELL = re.compile(rf'^""\n"?{NUMBER}"?$', re.IGNORECASE | re.MULTILINE)  # in a lone column
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", np.lib.format.MAGIC_PREFIX)
_OTHER_SUFFIXES = {".vt2": "velocities", ".dt2": "displacements"}


def read_accelerations(
    path: Path, units: str | None, time_step: float | None
) -> tuple[Array, float]:
    """Return accelerations in m/s^2, and their step. What is given must agree with the file."""
    given, content = None if units is None else unit_named(units), read_bytes(path, _MOST_BYTES)
    try:
        if other := _OTHER_SUFFIXES.get(path.suffix.lower()):
            raise InputError(f"a {path.suffix} file holds {other}; read the .AT2 file instead")
        text = "" if content.startswith(_BINARY) else decode(content, "it", words_matter=False)
        if empty := _EMPTY_CELL.search(text):
            line = text.count("\n", 0, empty.start()) + 1
            raise InputError(f"line {line} lacks its value")
        series = _peer_series(tidy(text), content) or _table_series(content)
        if series.header.is_acceleration() is False:
            raise InputError("its header speaks of velocity or displacement, not acceleration")
        return _in_si(series, given), _time_step(series, time_step)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _peer_series(text: str, content: bytes) -> Series | None:
    """Read values that run along the lines, under a header that counts them."""
    if not (found := _PEER_COUNT.search(text[:10_000])):
        return None
    above, count = text[: found.end()].split("\n"), int(found["count"] or found["old_count"])
    rows: list[list[float]] = []
    for number, line in enumerate(text[found.end() :].split("\n"), start=len(above)):
        line = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", line)  # Fortran's double precision
        words = re.findall(r"[^\s,;]+", _RUN_TOGETHER.sub(" ", line))
        if wrong := [w for w in words if not is_plain_number(w) or not math.isfinite(float(w))]:
            if not rows and len(wrong) == len(words):  # headings
                return _counted(_table_series(content), count)
            if len(wrong) == len(words) and sum(map(len, rows)) == count:
                continue  # a closing remark
            raise InputError(f"line {number}: {wrong[0]!r:.60} is not a finite number")
        if words:
            rows.append([float(word) for word in words])
    if len(rows) > 1 and all(len(row) == 2 for row in rows) and 2 * len(rows) != count:
        return _counted(_table_series(content), count)
    header, old_step = Header(above), found["old_step"]
    step = as_float(old_step) if old_step else Header(above[-1:]).time_step()
    return _counted(Series(np.array([v for row in rows for v in row]), header, step), count)


def _counted(series: Series, count: int) -> Series:
    if len(series.values) != count or count < 2:
        raise InputError(f"its header says NPTS = {count}, but {len(series.values)} values follow")
    return series


def _table_series(content: bytes) -> Series:
    ways = [Columns(grid) for table in read_tables(content) for grid in table] or [Columns({})]
    misfits = [way.misfit for way in ways]
    found, refusals = [], []
    for way, misfit in zip(ways, misfits, strict=True):
        if misfit == min(misfits):
            try:
                found.append(way.series())
            except InputError as error:
                refusals.append(error)
    if not found:
        raise refusals[0]
    if any(not np.array_equal(other.values, found[0].values) for other in found):
        raise InputError("it can be read as more than one record; keep one, with decimal points")
    return found[0]


def _in_si(series: Series, given: str | None) -> Array:
    stated = series.header.units()
    if given is None and len(stated) != 1:
        choices = ", ".join(sorted(stated) or UNITS)
        raise InputError(f"its units cannot be told; give units=, one of {choices}")
    if given is not None and stated and given not in stated:
        raise InputError(f"it says that its units are {' or '.join(sorted(stated))}, not {given}")
    unit = given or stated.pop()
    values = series.values * UNITS[unit]
    if (peak := np.abs(values).max() / UNITS["g"]) > _MOST_G:
        raise InputError(f"in units of {unit} its peak is {peak:.3g} g, which no earthquake has")
    return values


def _time_step(series: Series, given: float | None) -> float:
    step = series.time_step
    if step is None:
        if given is None:
            raise InputError("its time step cannot be told; give time_step= in seconds")
        return given
    if not 0 < step < _LONGEST_STEP:
        raise InputError(
            f"its time step of {step:g} cannot be in seconds; "
            "if it is in milliseconds, say so in the header, as in 'time (ms)'"
        )
    for other, source in ((given, "time_step="), (series.header.time_step(), "its header's")):
        if other is not None and abs(other - step) > series.step_error + SAME_STEP * step:
            raise InputError(f"its time step is {step:g} s, not {source} {other:g}")
    return given or float(f"{step:.10g}")
