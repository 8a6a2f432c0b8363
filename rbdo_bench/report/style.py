"""What all figures share: each method's look, the size and type, and saving."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from io import BytesIO
from typing import Any, TypeAlias

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullLocator
from matplotlib.transforms import Bbox

# From Okabe and Ito's and Tol's palettes: those that stand out from _FAINT in greyscale too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#aa3377", "#997700", "#332288")
_MARKERS = "os^DvPX"
_DASHES = ("-", "--", "-.", ":", (0, (7, 1.5)))
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

GREY = "#666666"
_FAINT = "#b8b8b8"
# In inches: a paper's column (8.4 cm), the height of the axes, and the room to their left.
COLUMN, HEIGHT, LEFT = 3.3, 2.0, 0.55
# The type of names in points, and in inches the height of its lines and the width of its letters.
SMALL, LINE, LETTER = 7, 0.124, 0.06
# More labelled curves than this cannot be followed in one column.
FEW = 5
REFERENCE: dict[str, Any] = {
    "marker": "*",
    "markersize": 11,
    "markerfacecolor": "none",
    "zorder": 5,
    "color": "black",
    "linestyle": "",
}
_SETTINGS = {
    "text.parse_math": False,  # a name such as $x$ is text
    "font.size": 8,
    "xtick.labelsize": SMALL,
    "ytick.labelsize": SMALL,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.markeredgewidth": 0.7,
    "svg.hashsalt": "rbdo-bench",
}


@dataclass(frozen=True)
class Look:
    """How one method is drawn; in grey where it is not `chosen`."""

    number: int
    colour: str
    marker: str
    dashes: Any
    chosen: bool = True

    @property
    def point(self) -> dict[str, Any]:
        style = {"marker": self.marker, "linestyle": "", "gid": f"method-{self.number}"}
        if self.chosen:
            return style | {"color": self.colour, "markersize": 4.5, "zorder": 3}
        return style | {"color": _FAINT, "markersize": 2.5, "zorder": 1.8}

    @property
    def line(self) -> dict[str, Any]:
        dashes, width = (self.dashes, 1.2) if self.chosen else ("-", 0.5)
        return self.point | {"linestyle": dashes, "linewidth": width}


Looks: TypeAlias = Mapping[str, Look]


def looks_of(methods: Iterable[str]) -> Looks:
    cycles: tuple[Sequence[Any], ...] = (COLOURS, _MARKERS, _DASHES)
    return {
        name: Look(i, *(cycle[i % len(cycle)] for cycle in cycles))
        for i, name in enumerate(dict.fromkeys(methods))
    }


def choosing(looks: Looks, best_first: Sequence[str]) -> Looks:
    """Choose the first few. Each keeps its look, but for what a better one has already taken."""
    chosen: dict[str, Look] = {}
    for name in best_first[:FEW]:
        free: dict[str, Any] = {}
        for part, cycle in (("colour", COLOURS), ("marker", _MARKERS), ("dashes", _DASHES)):
            taken = [getattr(look, part) for look in chosen.values()]
            free[part] = next(x for x in (getattr(looks[name], part), *cycle) if x not in taken)
        chosen[name] = replace(looks[name], **free)
    return chosen | {name: replace(looks[name], chosen=False) for name in best_first[FEW:]}


def paper_style() -> AbstractContextManager[None]:
    """Set the user's matplotlib settings aside while figures are drawn, and restore them after."""
    return matplotlib.style.context(["default", _SETTINGS])


def wrapped(name: str, width: int = 48) -> str:
    """Break a name between its settings, and escape control characters, which SVG forbids."""
    lines = [""]
    for part in re.split(
        "(?<=[,: =-])", "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)
    ):
        if len(lines[-1] + part) <= width:
            lines[-1] += part
        else:
            lines += [part[i : i + width] for i in range(0, len(part), width)]
    return "\n".join(line.rstrip() for line in lines if line)


def panel(title: str, across: str, up: str, height: float = HEIGHT) -> tuple[Figure, Axes]:
    """Return axes in a figure one column wide; saving lengthens it to take in title and ticks."""
    figure = Figure((COLUMN, height))
    axes = figure.add_axes((LEFT / COLUMN, 0, 1 - LEFT / COLUMN, 1))
    figure.text(0.01, 1 + 0.06 / height, wrapped(title), va="bottom")
    axes.set(xlabel=wrapped(across, 32), ylabel=wrapped(up, 34))
    axes.patch.set_gid("frame-")
    return figure, axes


def power(value: float, _position: object = None) -> str:
    """Write a tick as 20, 0.5, or with a power of ten."""
    if value == 0 or 0.01 <= abs(value) < 1000:
        return f"{value:.3g}"
    digits, exponent = f"{value:.1e}".split("e")
    factor = "" if digits == "1.0" else f"{float(digits):g}\N{MULTIPLICATION SIGN}"
    return f"{factor}10{str(int(exponent)).translate(_RAISED)}"


def logarithmic(axes: Axes, values: Any, name: str = "x") -> None:
    """Make an axis logarithmic, and wide enough for the positive `values`."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values) & (values > 0)]
    low, high = (values.min(), values.max()) if len(values) else (1.0, 10.0)
    room = max((high / low) ** 0.05, np.sqrt(6 * low / high))
    axes.set(**{f"{name}scale": "log"})
    axes.set(**{f"{name}lim": (low / room, high * room)})
    axis, span = getattr(axes, f"{name}axis"), high / low * room**2
    between = (1.0, 2.0, 5.0) if span < 12 else (1.0, 3.0) if span < 50 else (1.0,)
    axis.set_major_locator(LogLocator(subs=between, numticks=7))
    axis.set_major_formatter(power)
    axis.set_minor_locator(NullLocator())


def rendered(figure: Figure) -> dict[str, bytes]:
    """Return the figure as SVG and as PDF, without a date, so that a rerun gives the same bytes."""
    ink, svg, pdf = figure.get_tightbbox(), BytesIO(), BytesIO()
    page = Bbox([[min(ink.x0, 0), ink.y0 - 0.04], [max(ink.x1, COLUMN), ink.y1 + 0.04]])
    figure.savefig(svg, format="svg", bbox_inches=page, metadata={"Date": None})
    # Letters become outlines: publishers refuse Type 3 fonts, and embedding TrueType is slow.
    for text in figure.findobj(Text):
        text.set_path_effects([Normal()])
    figure.savefig(pdf, format="pdf", bbox_inches=page, metadata={"CreationDate": None})
    # The page finds these parts by their marks, which repeat and so cannot stay ids.
    marked = re.sub(rb'<g id="(?=(method|end|label|frame)-)', b'<g class="', svg.getvalue())
    return {"svg": marked, "pdf": pdf.getvalue()}
