"""Figures of the statistics: a suite's scores and curves, and success on one problem."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .labels import label
from .style import COLUMN, LETTER, LINE, SMALL, Looks, logarithmic, panel, power, wrapped
from .tables import rows_of

_GRID: dict[str, Any] = {"color": "0.92", "linewidth": 0.5}


def _share_panel(title: str, across: str, up: str) -> tuple[Figure, Axes]:
    figure, axes = panel(title, across, up)
    axes.set(ylim=(-0.04, 1.04), yticks=[0, 0.25, 0.5, 0.75, 1])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y", **_GRID)
    return figure, axes


def scores(ranked: pd.DataFrame, title: str, looks: Looks) -> Figure:
    """Draw each method's score and its interval, in the order of the ranking."""
    names = [wrapped(name, 24) for name in ranked["method"]]
    heights = np.array([name.count("\n") + 1.1 for name in names])
    places = np.cumsum(heights) - heights / 2
    figure, axes = panel(title, "Score", "", LINE * (heights.sum() + 1))
    left = (0.15 + LETTER * max(map(len, "\n".join(names).split("\n")))) / COLUMN
    axes.set_position((left, 0, 0.98 - left, 1))
    beside: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "size": SMALL}
    for y, name, row in zip(places, names, rows_of(ranked), strict=True):
        bar: dict[str, Any] = looks[row.method].point | {"linestyle": "-", "linewidth": 1.1}
        axes.plot([row.low, row.score, row.high], [y] * 3, **bar, markevery=[1])
        axes.text(-0.02, y, name, ha="right", va="center", **beside)
    axes.set(xlim=(-0.03, 1.03), ylim=(heights.sum() + 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x", **_GRID)
    return figure


def _curves(axes: Axes, curves: pd.DataFrame, looks: Looks, **style: Any) -> None:
    x = curves.index.to_numpy(float)
    logarithmic(axes, x)
    for method in reversed(list(filter(curves.__contains__, looks))):
        axes.plot(x, curves[method].to_numpy(), **looks[method].line, **style)
    label(axes, looks, {method: (x[-1], curves[method].iloc[-1]) for method in curves.columns})


def solved_by_rung(shares: pd.DataFrame, title: str, tier: str, looks: Looks) -> Figure:
    figure, axes = _share_panel(title, "Budget (calls)", f"Share of runs solved ({tier})")
    _curves(axes, shares, looks)
    return figure


def solved_by_calls(shares: pd.DataFrame, title: str, tier: str, looks: Looks) -> Figure:
    figure, axes = _share_panel(title, "Calls", f"Share of runs solved ({tier})")
    from_none = shares.reindex([shares.index[0] / 1.5, *shares.index], fill_value=0.0)
    _curves(axes, from_none, looks, drawstyle="steps-post", markevery=[-1])
    return figure


def _past_the_end(axes: Axes, values: Any, axis: str) -> float:
    """Make a logarithmic axis of calls, and return the place at its end for no success."""
    logarithmic(axes, values, axis)
    low, high = getattr(axes, f"get_{axis}lim")()
    ticks = [t for t in getattr(axes, f"get_{axis}ticks")() if low <= t <= high]
    ticks = ticks[:: 1 + (len(ticks) > 4)] if np.isfinite(values).any() else []
    end = float(high * (high / low) ** 0.16)
    getattr(axes, f"set_{axis}ticks")([*ticks, end], [*map(power, ticks), "∞"])
    axes.set(**{f"{axis}lim": (low, end * (high / low) ** 0.05)})
    return end


def dimension(calls: pd.DataFrame, title: str, tier: str, looks: Looks) -> Figure:
    figure, axes = panel(title, "Design variables", f"Expected calls ({tier})")
    _curves(axes, calls.clip(upper=_past_the_end(axes, calls.to_numpy(), "y")), looks)
    return figure


def success(rows: pd.DataFrame, title: str, looks: Looks) -> Figure:
    """Draw the success rate against the expected calls, from rows of one problem and budget."""
    figure, axes = _share_panel(title, "Expected calls to success", "Success rate")
    spans = rows[["expected_low", "expected_calls", "expected_high"]].to_numpy().clip(min=1)
    end = _past_the_end(axes, spans[rows["successes"] > 0], "x")
    ends = {}
    for row, (low, calls, high) in zip(rows_of(rows), spans.clip(max=end), strict=True):
        look, ends[row.method] = looks[row.method], (calls, row.rate)
        across = [low if row.successes else calls, high, np.nan, calls, calls]
        up = [row.rate, row.rate, np.nan, row.rate_low, row.rate_high]
        # Unseen unless the method is chosen, or picked on the page.
        bars: dict[str, Any] = look.point | {"marker": "", "linestyle": "-", "linewidth": 0.7}
        axes.plot(across, up, **bars, alpha=float(look.chosen))
        axes.plot(calls, row.rate, **look.point)
    label(axes, looks, ends)
    return figure
