"""The design in a table that names its variables.

The names run down one column, and the values down another. A table with the names along a row
is transposed first.
"""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ..errors import InputError, unknown
from .grids import Cell, Grid, columns, transposed
from .labels import Names, split_unit

_VALUE = re.compile(r"values?", re.IGNORECASE)
_NOT_VALUE = re.compile(
    r"(lower|upper|min|max)(imum|[ _]?bound)?|[lu]b|units?|remarks?|notes?|comments?"
    r"|description|total|id|no\.?|nr\.?|#|index|unnamed: \d+",
    re.IGNORECASE,
)


class Labelled(NamedTuple):
    """A grid, the column with its names, and the variable that each row names there."""

    grid: Grid
    division: int  # which way of dividing the text gave it
    column: int
    variables: dict[int, int]

    @property
    def named(self) -> int:
        return len(set(self.variables.values()))

    def numbers(self) -> Counter[int]:
        """Count, in each column, the numbers that stand beside a name."""
        return Counter(
            c
            for (r, c), cell in self.grid.items()
            if r in self.variables and cell.value is not None
        )


def find_names(grids: Iterable[Grid], names: Names) -> Labelled | None:
    """Return the row or column with the most names; among equals, with the most beside numbers."""
    found = []
    for division, grid in enumerate(grids):
        words = {at: cell for at, cell in grid.items() if cell.value is None}
        hits = {at: i for at, cell in words.items() if (i := names.find(cell.text)) is not None}
        for flip in (False, True):
            lines: dict[int, dict[int, int]] = {}
            for (r, c), i in sorted(hits.items()):
                lines.setdefault(r if flip else c, {})[c if flip else r] = i
            turned = transposed(grid) if flip and lines else grid
            found += [Labelled(turned, division, *line) for line in lines.items()]
    most = max((each.named for each in found), default=0)
    best = [each for each in found if each.named == most][:20]  # only a list of designs has more
    # The likeliest division stands even with a gap: white space would close it, and shift values.
    filled = [each for each in best if each.numbers()] or best
    if len(names) == 1:  # a lone name cannot show that "2,5" is two cells
        filled.sort(key=lambda each: len(each.grid))
    rivals = [each for each in filled if each.division == filled[0].division]
    chosen = max(rivals, key=lambda each: max(each.numbers().values(), default=0), default=None)
    if chosen is not None and most == len(names) > 1:
        _refuse_second_table(chosen, best)
    return chosen


def _refuse_second_table(chosen: Labelled, lines: list[Labelled]) -> None:
    for other in lines:
        if other.grid is chosen.grid and other.variables.keys() != chosen.variables.keys():
            first, second = (t.grid[min(t.variables), t.column].place for t in (chosen, other))
            if other.named in other.numbers().values():
                raise InputError(f"it holds a design at {first} and one at {second}; keep one")


def mismatch(labels: list[Cell], names: Names) -> InputError:
    """Build the error for labels that are not the variables' names."""
    found = [names.find(label.text) for label in labels]
    given = set(found)
    missing = [name for i, name in enumerate(names.names) if i not in given]
    listed = ", ".join(map(repr, missing[:6])) + (", ..." if len(missing) > 6 else "")
    text = f"there is no value for design variable {listed}"
    strangers = [label for label, i in zip(labels, found, strict=True) if i is None]
    for label in strangers[-len(missing) :][:1]:  # any before it are titles and headings
        text += f"; {label.place}: {unknown('name', label.text[:60], missing[:6])}"
    return InputError(text if given != {None} else f"{text} (or remove the labels)")


def labels_of(table: Labelled) -> list[Cell]:
    return [cell for cell in columns(table.grid)[table.column].values() if cell.value is None]


def values_by_name(table: Labelled, names: Names) -> list[float]:
    """Return the values of a table that names every variable."""
    by_column = columns(table.grid)
    labels = by_column[table.column]
    rows: dict[int, int] = {}
    for r, i in table.variables.items():
        if rows.setdefault(i, r) != r:
            raise InputError(
                f"{labels[r].place}: design variable {names.names[i]!r} is given twice; keep one"
            )
    _refuse_further_variables(table, labels, names)
    candidates = value_columns(table)
    if not candidates:
        raise InputError(f"{labels[rows[0]].place} names the variables, but no values go with them")
    cells = [[by_column[c][r] for c in candidates if r in by_column[c]] for r in table.variables]
    if len(candidates) > 1:  # tabs that only line the values up leave them in several columns
        cells = [[cell for cell in row if cell.value is not None] for row in cells]
    values = {}
    for (r, i), row in zip(table.variables.items(), cells, strict=True):
        if not row:
            raise InputError(f"{labels[r].place} names {names.names[i]!r}, which has no value")
        if len(row) > 1:
            raise InputError(
                f"{names.names[i]!r} has the values {row[0].text} ({row[0].place}) and "
                f"{row[1].text} ({row[1].place}); keep one design, or label its values 'value'"
            )
        values[i] = row[0].number()
    _refuse_overflow(table, by_column, candidates[0])
    return [values[i] for i in range(len(names))]


def _headings(table: Labelled, by_column: dict[int, dict[int, Cell]]) -> dict[int, list[str]]:
    top = min(table.variables)
    return {
        c: [split_unit(cell.text)[0] for r, cell in cells.items() if r < top]
        for c, cells in by_column.items()
    }


def value_columns(table: Labelled) -> list[int]:
    """Return the columns that may hold the design: not an index, bounds, titles or footnotes."""
    by_column, counts = columns(table.grid), table.numbers()
    headings = _headings(table, by_column)
    others = [c for c in by_column if c != table.column]
    if headed := [c for c in others if any(map(_VALUE.fullmatch, headings[c]))]:
        return headed
    size = len(table.variables)
    full, partial = [], []
    for c in others:
        if not counts[c] or any(map(_NOT_VALUE.fullmatch, headings[c][-1:])):
            continue
        if counts[c] == size:
            full.append(c)
        elif c > table.column and not (full and c - 1 not in by_column):
            partial.append(c)
    if partial or any(c > table.column for c in full):
        full = [c for c in full if c > table.column or not _is_index(by_column[c], table)]
    return sorted(full + partial) or [c for c in others if 2 * counts[c] > size > counts[c]]


def _is_index(cells: dict[int, Cell], table: Labelled) -> bool:
    """Whether a column only numbers the rows, which may have been sorted since."""
    texts = [cells[r].text for r in table.variables]
    if not all(text.isdecimal() for text in texts) or len(set(texts)) < len(texts):
        return False
    return max(map(float, texts)) <= len(cells)


def _refuse_further_variables(table: Labelled, labels: dict[int, Cell], names: Names) -> None:
    """A cost may stand beside x1 and x2, but an x3 shows the design of another problem."""
    families = {re.sub(r"\d+", "0", name).casefold() for name in names.names}
    for r, label in labels.items():
        family, numbers = re.subn(r"\d+", "0", split_unit(label.text)[0].casefold())
        if r not in table.variables and numbers and family in families:
            raise InputError(f"{label.place}: the problem has no design variable {label.text!r}")


def _refuse_overflow(table: Labelled, by_column: dict[int, dict[int, Cell]], c: int) -> None:
    """A number split at its comma, or an index without a heading, shifts the cells after it."""
    labels, values = by_column[table.column], by_column[c]
    last = values[max(values)]
    if any(r in values and values[r].place != labels[r].place for r in table.variables):  # a row
        after_last = values.get(max(table.variables) + 1)
        beyond = max(values) > max(labels) and after_last and after_last.value is not None
        shifted = [last] if beyond else []
    else:
        headings = _headings(table, by_column)
        width = max((k for k in by_column if headings[k]), default=max(by_column))
        long = {r for r, k in table.grid if k > width and r in table.variables}
        after = by_column.get(c + 1, {})
        shifted = [after[r] for r in sorted(long) if r in after and after[r].value is not None]
    for cell in shifted[:1]:
        raise InputError(
            f"{cell.place} has more cells than the header, at {cell.text!r}; give each column a "
            "heading, and write numbers without commas"
        )
