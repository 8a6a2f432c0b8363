"""Figures of the designs themselves: paths in a plane, pictures of density, or member sizes."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from ..storage.records import Record
from .contest import Contest
from .contours import Grid, pf_grid
from .labels import label
from .style import COLUMN, FEW, GREY, LINE, REFERENCE, SMALL, panel, power, wrapped

_MOST_NAMED = 24


def design(contest: Contest) -> tuple[Figure, str] | None:
    """Return the figure that suits the problem, and its caption."""
    problem = contest.problem
    if problem is None or not contest.entrants:
        return None
    if any(entrant.median["picture"] for entrant in contest.entrants if entrant.look.chosen):
        caption = "The leading methods' median designs. The stronger the shade, the denser."
        return _pictures(contest, problem), caption
    if len(problem["variables"]) == 2:
        return _paths(contest, problem)
    referenced = problem["reference_design"] is not None
    if len(problem["variables"]) > _MOST_NAMED:
        caption = "The leading methods' median designs. A strip runs from each variable's lower "
        caption += "bound to its upper." + " The reference design is grey." * referenced
        return _strips(contest, problem), caption
    caption = "Each median run's design." + " Bars are the reference design." * referenced
    return _sizes(contest, problem), caption


def _path(run: Record) -> Array:
    return np.array([*(point["x"] for point in run["history"][:-1]), run["x"]], dtype=float)


def _paths(contest: Contest, problem: Record) -> tuple[Figure, str]:
    figure, axes = panel(contest.heading, *problem["variables"])
    paths = [_path(entrant.median) for entrant in contest.entrants]
    reference = np.reshape(problem["reference_design"] or [], (-1, 2))
    points = np.concatenate([*paths[:FEW], reference])
    room = np.maximum(
        0.15 * np.ptp(points, axis=0), 0.03 * np.subtract(problem["upper"], problem["lower"])
    )
    lower = np.maximum(points.min(axis=0) - room, problem["lower"])
    upper = np.minimum(points.max(axis=0) + room, problem["upper"])
    # A design on a bound stays clear of the frame.
    edge = 0.03 * (upper - lower)
    across, up = np.column_stack([lower - edge, upper + edge])
    axes.set(xlim=across, ylim=up)
    targeted = contest.records[0]["target_pf"] is not None
    grid = pf_grid(contest.records[0], lower, upper)
    caption = "Each median run's path through its checkpoints, to the filled marker. "
    caption += "The frame fits the leading methods. " * (len(paths) > FEW)
    if grid is not None and _draw_contours(axes, grid, targeted):
        what = "Pf / target" if targeted else "Pf"
        caption += f"Contours of {what} are {'exact' if grid.exact else 'coarse estimates'}"
        shaded = targeted and grid.floor <= 1 < grid.pf.max()
        caption += "; shading is over the target." if shaded else "."
    else:
        caption += "No contours: the problem could not be rebuilt or mapped here."
    axes.plot(*reference.T, **REFERENCE)
    for entrant, path in zip(contest.entrants, paths, strict=True):
        line: dict[str, Any] = entrant.look.line | {"markersize": 2.5, "markerfacecolor": "white"}
        axes.plot(*path.T, **line)
        axes.plot(*path[-1], **entrant.look.point)
    ends = {e.method: e.median["x"] for e in contest.entrants}
    label(axes, contest.looks, ends, problem["reference_design"])
    return figure, caption


def _draw_contours(axes: Axes, grid: Grid, targeted: bool) -> bool:
    decades = np.log10(np.maximum(grid.pf, 1e-300))
    levels = [-8, -4, -2, -1, 0, 1, 2, 3] if targeted else [-12, -8, -6, -4, -3, -2, -1]
    levels = [n for n in levels if decades.min() < n < decades.max() and 10.0**n >= grid.floor]
    if not levels:
        return False
    field = grid.across, grid.up, decades
    if targeted and grid.floor <= 1:
        axes.contourf(*field, levels=[0, 300], colors="0.93", zorder=0)
    widths = [1.1 if targeted and level == 0 else 0.4 for level in levels]
    lines = axes.contour(
        *field, levels=levels, colors=GREY, linewidths=widths, linestyles="-", zorder=1
    )
    axes.clabel(lines, fmt=lambda level: power(10.0**level), fontsize=SMALL - 1)
    return True


def _pictures(contest: Contest, problem: Record) -> Figure:
    shown = {}
    if problem["reference_picture"]:
        name = wrapped(f"reference ({contest.reference_kind})", 25)
        shown[f"{name}\ncost {contest.reference:.5g}"] = problem["reference_picture"]
    for entrant in filter(lambda entrant: entrant.look.chosen, contest.entrants):
        score = entrant.median["score"]
        name = f"{wrapped(entrant.method, 25)}\ncost {score['cost']:.5g}"
        if score["pf_ratio"] is not None:
            bound = "< " if any(score["pf_is_bound"]) else ""
            name += f"\nPf / target {bound}{score['pf_ratio']:.3g}"
        shown[name] = entrant.median["picture"]
    pictures = {name: np.array(rows, dtype=float) for name, rows in shown.items() if rows}
    down, across = next(iter(pictures.values())).shape
    width = 0.47 * COLUMN
    height = min(width * down / across, width)
    heading = LINE * (max(name.count("\n") for name in pictures) + 2)
    # The figure is one row high, and saving lengthens it to take in the others.
    figure = Figure((COLUMN, height))
    greys = colormaps["gray_r"].with_extremes(bad="#dbe9f6")
    for i, (name, picture) in enumerate(pictures.items()):
        axes = figure.add_axes((0.01 + 0.5 * (i % 2), -(i // 2) * (1 + heading / height), 0.47, 1))
        axes.imshow(picture, cmap=greys, vmin=0, vmax=1, interpolation="none")
        axes.set(xticks=[], yticks=[], anchor="NW")
        axes.spines[:].set(visible=True, color=GREY)
        axes.set_title(name, y=1, pad=3, size=SMALL, loc="left")
    figure.text(0.01, 1 + heading / height, wrapped(contest.heading))
    return figure


def _within_bounds(x: Any, problem: Record) -> Array:
    span = np.subtract(problem["upper"], problem["lower"])
    return np.asarray(np.subtract(x, problem["lower"]) / np.where(span > 0, span, 1.0))


def _sizes(contest: Contest, problem: Record) -> Figure:
    names, entrants = [wrapped(name, 20) for name in problem["variables"]], contest.entrants
    # Variables with the same bounds are taken to share a unit.
    alike = not np.ptp([problem["lower"], problem["upper"]], axis=1).any()
    figure, axes = panel(contest.heading, "", "Value" if alike else "Lower bound (0) to upper (1)")
    places, ends = np.arange(len(names)), {}

    def sizes(x: Any) -> Array:
        return np.array(x) if alike else _within_bounds(x, problem)

    if (reference := problem["reference_design"]) is not None:
        axes.hlines(sizes(reference), places - 0.42, places + 0.42, "black", linewidth=0.8)
    for i, entrant in enumerate(entrants):
        shift = 0.7 * ((i + 0.5) / min(len(entrants), FEW) - 0.5) * entrant.look.chosen
        axes.plot(places + shift, own := sizes(entrant.median["x"]), **entrant.look.point)
        ends[entrant.method] = places[-1] + shift, own[-1]
    axes.set_xticks(places, names, size=SMALL - (len(names) > 16))
    if (max(map(len, names)) + 1) * len(names) > 28:
        axes.tick_params(axis="x", labelrotation=90)
    label(axes, contest.looks, ends)
    return figure


def _strips(contest: Contest, problem: Record) -> Figure:
    """Draw many variables, a strip to a method: together they would hide each other."""
    entrants, places = contest.entrants[:FEW], np.arange(len(problem["variables"])) + 1
    figure, axes = panel(contest.heading, "Design variable", "", 0.7 * len(entrants))
    axes.set_position((0.04, 0, 0.92, 1))
    for i, entrant in enumerate(entrants):
        base = -1.4 * i
        axes.axhspan(base, base + 1, color="0.96", linewidth=0, zorder=0)
        if problem["reference_design"] is not None:
            reference = base + _within_bounds(problem["reference_design"], problem)
            axes.fill_between(places, base, reference, step="mid", color="0.75", linewidth=0)
        own = base + _within_bounds(entrant.median["x"], problem)
        axes.plot(places, own, ".", color=entrant.look.colour, markersize=1.5)
        axes.text(1, base + 1.05, wrapped(entrant.method), size=SMALL, va="bottom")
    axes.set(xlim=(0, len(places) + 1), ylim=(-1.4 * len(entrants) + 1.3, 1.35), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure
