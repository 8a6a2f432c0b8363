"""Naming a figure's chosen methods beside their curves, in place of a legend."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..arrays import Array
from .style import COLUMN, GREY, HEIGHT, LEFT, LETTER, LINE, REFERENCE, SMALL, Looks, wrapped

_LETTERS = 14  # to a line of a name
_MARKER, _NAME = 0.13, 0.21  # inches from the axes


def spread(wanted: Array, heights: Array) -> Array:
    """Move falling centres apart until their boxes do not overlap, from 0 to 1 if they fit."""
    places, floor, ceiling = np.array(wanted, dtype=float), 0.0, 1.0
    for i in reversed(range(len(places))):
        places[i] = max(places[i], floor + heights[i] / 2)
        floor = places[i] + heights[i] / 2
    for i in range(len(places)):
        places[i] = min(places[i], ceiling - heights[i] / 2)
        ceiling = places[i] - heights[i] / 2
    return places


def label(
    axes: Axes,
    looks: Looks,
    ends: Mapping[str, Sequence[float]],
    reference: Sequence[float] | None = None,
) -> None:
    """Tie each chosen method's end to its name in the margin. The limits must be final."""
    names = {name: wrapped(name, _LETTERS) for name in ends}
    longest = max(map(len, "\n".join([*names.values(), "reference"]).split("\n")))
    width = COLUMN - LEFT - _NAME - LETTER * longest
    axes.set_position((LEFT / COLUMN, 0, width / COLUMN, 1))
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    entries: list[tuple[str, dict[str, Any], Sequence[float]]] = []
    for name in filter(ends.__contains__, looks):
        look, (x, y) = looks[name], ends[name]
        # Unseen: it tells the page where to tie the name of a method that the reader picks.
        axes.add_line(Line2D([x], [y], marker=".", alpha=0, gid=f"end-{look.number}"))
        if look.chosen:
            entries.append((names[name], look.point | {"gid": "label-"}, ends[name]))
    if reference is not None:
        entries.append(("reference", REFERENCE | {"markersize": 8, "gid": "label-"}, reference))
    to_axes = axes.transData + axes.transAxes.inverted()
    points = np.clip(np.nan_to_num([to_axes.transform(end) for *_, end in entries]), 0, 1)
    order = sorted(range(len(entries)), key=lambda i: -round(points[i][1], 6))
    heights = np.array([entries[i][0].count("\n") + 1.15 for i in order]) * LINE / HEIGHT
    outside: dict[str, Any] = {"transform": axes.transAxes, "clip_on": False}
    tie: dict[str, Any] = {"color": GREY, "linewidth": 0.4, "linestyle": ":", "gid": "label-"}
    for i, y in zip(order, spread(np.array([points[i][1] for i in order]), heights), strict=True):
        (name, marker, _), (left, level), x = entries[i], points[i], 1 + _MARKER / width
        axes.add_line(Line2D([left, 1, x], [level, level, y], **tie, **outside))
        axes.add_line(Line2D([x], [y], **marker, **outside))
        axes.text(1 + _NAME / width, y, name, size=SMALL, va="center", gid="label-", **outside)
