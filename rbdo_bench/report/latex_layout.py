"""Tables that fit the line and break across pages, in one column or two.

`longtable` fails in two columns, and a `tabular` cannot break. So a table is a run of short
`tabular`s, each with its title and headings, between which any layout may break.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby

from .latex_cells import POINTS, Cell

# In points, just under the lines of the standard classes in one column and in two.
_WIDE, _NARROW = 340, 225
_GAP = 5
# A block is at most about half a page, which bounds the space left empty before a break.
_MOST_LINES = 24
# Ragged lines are filled to about this share.
_FILLED = 0.8
# The page may end short here, but only if nothing better follows.
_MAY_BREAK = r"\par\vfil\penalty9999\vfilneg\medskip"


@dataclass
class Column:
    """`is_key` columns name the row; one that `follows` is never parted from the one before."""

    heading: Cell
    cells: Sequence[Cell]
    is_text: bool = False
    is_key: bool = False
    follows: bool = False

    @cached_property
    def least(self) -> int:
        return math.ceil(max(cell.least for cell in (self.heading, *self.cells)))

    @cached_property
    def most(self) -> int:
        """The width at which no cell wraps, though the heading may."""
        return max(self.least, math.ceil(max(cell.most for cell in self.cells)))


def _needed(columns: Sequence[Column]) -> int:
    return sum(column.least for column in columns) + _GAP * (len(columns) - 1)


def _panels(columns: Sequence[Column], line: int) -> list[list[Column]]:
    """Share the columns evenly among as few tables as fit, each led by the keys."""
    keys = [column for column in columns if column.is_key]
    units: list[list[Column]] = []
    for column in columns:
        if column.follows:
            units[-1].append(column)
        elif not column.is_key:
            units.append([column])

    def filled(width: int) -> list[list[Column]]:
        panels = [list(keys)]
        for unit in units:
            if len(panels[-1]) > len(keys) and _needed(panels[-1] + unit) > width:
                panels.append(list(keys))
            panels[-1] += unit
        return panels

    fewest = len(filled(line))
    return next(p for width in range(line % 5, line + 1, 5) if len(p := filled(width)) == fewest)


def _blocks(rows: Sequence[int], lines: Sequence[int]) -> Iterator[list[int]]:
    """Yield the rows, which take so many lines each, in about equal parts."""
    share = sum(lines) / math.ceil(sum(lines) / _MOST_LINES)
    for _, block in groupby(
        zip(rows, accumulate(lines), strict=True), lambda row: (row[1] - 0.5) // share
    ):
        yield [row for row, _ in block]


def _tabulars(panel: Sequence[Column], rows: Sequence[int], line: int) -> Iterator[str]:
    needed, wanted = _needed(panel), sum(column.most - column.least for column in panel)
    widths, formats = [], []
    for column in panel:
        # What the line has to spare goes to the columns that would wrap.
        share = (column.most - column.least) / max(wanted, line - needed, 1)
        widths.append(column.least + share * max(line - needed, 0))
        spare = rf"+(\linewidth-{needed}pt)*{int(100 * share)}/100"
        if needed + wanted <= line or not share:
            formats.append(f"p{{{column.most}pt}}")
        else:
            formats.append(rf"p{{\dimexpr{column.least}pt{spare}\relax}}")

    def height(cell: Cell, width: float) -> int:
        return 1 if cell.most <= width + 0.5 else math.ceil(cell.most / width / _FILLED)

    def written(cells: Sequence[Cell]) -> str:
        sides = (r"\raggedright " if column.is_text else r"\raggedleft " for column in panel)
        row = (side + cell.source for side, cell in zip(sides, cells, strict=True))
        return " & ".join(row) + r" \tabularnewline"

    lines = [max(map(height, (column.cells[row] for column in panel), widths)) for row in rows]
    for block in _blocks(rows, lines):
        yield "\n".join(
            [
                r"\begin{tabular*}{\linewidth}{@{\extracolsep{\fill}}" + "".join(formats) + "}",
                r"\toprule",
                written([column.heading for column in panel]),
                r"\midrule",
                *(written([column.cells[row] for column in panel]) for row in block),
                r"\bottomrule",
                r"\end{tabular*}",
            ]
        )


def _for_line(columns: Sequence[Column], titles: Sequence[str], line: int) -> str:
    panels, blocks = _panels(columns, line), []
    for title, group in groupby(range(len(titles)), titles.__getitem__):
        rows = list(group)
        for index, tabular in enumerate(t for p in panels for t in _tabulars(p, rows, line)):
            above = rf"\raggedright\strut {title}{' (continued)' * (index > 0)}\par\nointerlineskip"
            blocks.append(rf"\noindent\parbox{{\linewidth}}{{{above}" + f"\n{tabular}}}")
    return f"\n{_MAY_BREAK}\n".join(blocks)


def laid_out(columns: Sequence[Column], titles: Sequence[str], note: str) -> str:
    """Return the table, with a title for each row's group, and a note below."""
    narrow, wide = (_for_line(columns, titles, line) for line in (_NARROW, _WIDE))
    choice = [
        rf"\ifdim\linewidth<{_WIDE}pt % for a narrow column",
        narrow,
        r"\else % the same figures, for a wide one",
        wide,
        r"\fi",
    ]
    lines = [
        r"% Needs \usepackage{booktabs}, and nothing else.",
        rf"% \input this where the line is {_NARROW}pt (8 cm) or more. Outside a float it breaks",
        "% across columns and pages.",
        _MAY_BREAK,
        rf"\begingroup\fontsize{{{POINTS}}}{{{POINTS + 1.5}}}\selectfont",
        r"\setlength{\tabcolsep}{0pt}",
        *([wide] if narrow == wide else choice),
        *[rf"\par\nobreak\smallskip\noindent\parbox[t]{{\linewidth}}{{\raggedright {note}}}"]
        * bool(note),
        r"\par\endgroup\medskip",
    ]
    return "\n".join(lines) + "\n"
