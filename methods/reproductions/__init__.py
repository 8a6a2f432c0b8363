"""The papers' experiments, a module to a paper, which `rbdo-bench reproduce` finds by its name.

A module offers `reproduce(*, seeds, settings...)`, which yields `Table`s.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from rbdo_bench import Array


@dataclass(frozen=True)
class Table:
    """Our figures beside a paper's. `pictures` are densities, by the stem of their file name."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    pictures: Mapping[str, Array] = field(default_factory=dict)


def spread(values: ArrayLike, style: str) -> str:
    """Spell the mean and, for several runs, their standard deviation."""
    runs = np.asarray(values, dtype=float)
    mean = format(runs.mean(), style)
    return f"{mean} +- {runs.std(ddof=1):{style}}" if runs.size > 1 else mean


def spreads(runs: ArrayLike, *styles: str) -> list[str]:
    """Spell the `spread` of each column, from a row for each run."""
    return [spread(*pair) for pair in zip(np.asarray(runs).T, styles, strict=True)]
