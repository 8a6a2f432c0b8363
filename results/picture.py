"""The leaderboard in one picture: the score and the calls, by method and problem."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from rbdo_bench.report.style import paper_style

from .standings import Standings


def _short(calls: float) -> str:
    calls = float(f"{calls:.2g}")
    return f"{calls / 1e3:g}k" if calls >= 1e3 else f"{calls:g}"


_PANELS = {
    "score": ("Score: 1 if every run is safe and cheap", "Blues", Normalize(0, 1), "{:.2f}".format),
    "calls": ("Mean structural analyses of the same runs", "Oranges", LogNorm(10, 1e5), _short),
}
_NOTE = (
    "Budgets differ between the groups of problems: compare within a column. Blank: not run. "
    "Black-box runs are not shown. \N{DAGGER} Developed on these problems."
)


def figures(standings: Standings) -> dict[str, pd.DataFrame]:
    """Return each panel's table of methods by parts and problems, NaN where no run was made."""
    ranked = {part.name: standings.ranked(part, "problem") for part in standings.board.chosen()}
    cells = pd.concat(ranked, names=["part"]).query("not black_box").reset_index()
    cells["method"] += cells["method"].map(standings.mark)
    order = (
        cells.groupby("method")["score"].sum().round(9).sort_values(ascending=False, kind="stable")
    )
    return {
        name: cells.pivot_table(name, "method", ["part", "problem"], sort=False)
        .reindex(order.index)
        .reindex(columns=list(ranked), level="part")
        for name in _PANELS
    }


def digest(tables: dict[str, pd.DataFrame]) -> str:
    """Name the figures drawn. The file carries this, since its pixels depend on the fonts."""
    text = "".join(t.to_csv(float_format="%.6g", lineterminator="\n") for t in tables.values())
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _panel(axes: Axes, table: pd.DataFrame, name: str) -> None:
    title, colours, scale, written = _PANELS[name]
    values = table.to_numpy(float)
    axes.imshow(np.ma.masked_invalid(values), cmap=colours, norm=scale, aspect="auto")
    for row, column in np.argwhere(np.isfinite(values)):
        value = values[row, column]
        colour = "white" if scale(value) > 0.6 else "black"
        axes.text(column, row, written(value), color=colour, size=6.5, ha="center", va="center")
    rows, columns = values.shape
    parts, problems = (table.columns.get_level_values(level) for level in (0, 1))
    axes.hlines(np.arange(rows) + 0.5, -0.5, columns - 0.5, color="white", linewidth=0.8)
    widths = np.where(parts[1:] == parts[:-1], 0.8, 3.5).tolist()
    axes.vlines(np.arange(1, columns) - 0.5, -0.5, rows - 0.5, color="white", linewidth=widths)
    axes.set_xticks(range(columns), problems, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(rows), table.index)
    axes.set_title(title, size=10)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def draw(standings: Standings, path: Path) -> None:
    tables = figures(standings)
    with paper_style():
        figure = Figure((12.5, 1.9 + 0.19 * len(tables["score"])), layout="constrained")
        for axes, name in zip(figure.subplots(1, len(tables), sharey=True), tables, strict=True):
            _panel(axes, tables[name], name)
        figure.supxlabel(_NOTE, color="dimgrey", size=8)
        figure.savefig(path, dpi=130, metadata={"Software": None, "Comment": digest(tables)})
