"""The design in a table without names beside its values: one column, or one row, of numbers."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import InputError
from .by_name import mismatch
from .grids import Cell, Grid, columns, transposed
from .labels import Names, are_units

# Numbers with a separator between them: the text was divided in the wrong way.
_UNDIVIDED = re.compile(r"(?=.*\d)(?=.*[,;|\s])[-+.,;|\s\"'\deE]+")


class Reading(NamedTuple):
    """Values in the problem's order, where they begin, and what was assumed about them."""

    values: tuple[float, ...]
    place: str
    assumed: str = ""


def readings(grid: Grid, names: Names) -> Iterator[Reading]:
    """Yield each way in which `grid` holds one value for each variable."""
    rows = columns(transposed(grid))
    for kept in (grid, _without_title(grid, rows)):
        if any(_is_undivided(cell) for cell in kept.values()):
            continue
        found = [
            (turned, *column)
            for turned in (kept, transposed(kept))
            if (column := _only_column(turned, len(names)))
        ]
        for turned, cells, skipped in found:
            values = [cell.number() for cell in cells.values()]
            place = cells[min(cells)].place
            _check_labels(turned, cells, names)
            order = _listed_order(rows, names)
            assumed = ""
            if order is not None:
                values = [value for _, value in sorted(zip(order, values, strict=True))]
            elif len(values) > 2 and values == list(range(len(values))):
                assumed = "0, 1, 2, ... are taken for the values, though they look like an index"
            elif skipped:
                assumed = "the 0 before the values is taken for the label that pandas writes"
            elif any(cell.value is None for cell in grid.values()):
                assumed = "it does not name the variables, so the values are taken in their order"
            yield Reading(tuple(values), place, assumed)
        if found:
            return


def _is_undivided(cell: Cell) -> bool:
    is_date = re.match(r"\d{4}-\d\d-\d\d", cell.text)
    return cell.value is None and not is_date and bool(_UNDIVIDED.fullmatch(cell.text))


def _without_title(grid: Grid, rows: dict[int, dict[int, Cell]]) -> Grid:
    """Drop the lines with words above and below bare numbers; their own ("run 3") are no data."""
    bare = [
        r
        for r, row in rows.items()
        if all(cell.value is not None or _is_undivided(cell) for cell in row.values())
    ]
    if not bare:
        return {}
    numbered = {r for (r, _), cell in grid.items() if cell.value is not None or _is_undivided(cell)}
    return {
        at: c for at, c in grid.items() if bare[0] <= at[0] <= bare[-1] or at[0] not in numbered
    }


def _is_index(cells: list[Cell]) -> bool:
    """Whether cells are an index. A row of them is more likely a design, unless spelt 0, 1, 2."""
    if cells[0].place == cells[-1].place:
        return all(cell.text == str(i) for i, cell in enumerate(cells))
    start = int(cells[0].value == 1)
    return all(cell.value == i for i, cell in enumerate(cells, start))


def _only_column(grid: Grid, length: int) -> tuple[dict[int, Cell], bool] | None:
    """Return the values by row, and whether a leading 0 was dropped on no other evidence."""
    numbers = list(columns({at: c for at, c in grid.items() if c.value is not None}).values())
    if not 1 <= len(numbers) <= 2:
        return None
    values, top, skipped = numbers[-1], min(numbers[-1]), False
    if len(numbers) == 2:
        index = list(numbers[0].values())
        if not _is_index(index):
            return None
        if top not in numbers[0] and values[top].value in (0, 1):  # the column's own number
            del values[top]
        if values.keys() != numbers[0].keys():
            return None
    elif len(values) == length + 1 and values[top].text == "0":
        del values[top]
        skipped = True
    if len(values) != length:
        return None
    first, last = min(values), max(values)
    one_line = values[first].place == values[last].place
    between = range(first, last) if one_line else {r for r, _ in grid if first < r < last}
    return (values, skipped) if values.keys() >= set(between) else None


def _check_labels(grid: Grid, values: dict[int, Cell], names: Names) -> None:
    """Refuse values that each have a label of their own, unless the labels only number them."""
    for cells in columns(grid).values():
        labels = [cells[r] for r in values if r in cells and cells[r].value is None]
        texts = [label.text for label in labels]
        if len(set(texts)) < max(len(values), 2) or are_units(texts):
            continue
        found = [names.find(label.text) for label in labels]
        parts = [re.fullmatch(r"(\D*)(\d{1,9})\D*", label.text) for label in labels]
        offsets = {part and (part[1], int(part[2]) - i) for i, part in enumerate(parts)}
        if len(offsets) > 1 or None in offsets or any(i is not None for i in found):
            raise mismatch(labels, names)


def _listed_order(rows: dict[int, dict[int, Cell]], names: Names) -> list[int] | None:
    """Return the order in which a line of words, such as a comment, lists the variables."""
    order = None
    for row in rows.values():
        words = [
            Cell(word, cell.place)
            for cell in row.values()
            if cell.value is None
            for word in (
                re.findall(r"[^\s,;|:'\"[(\])]+", re.sub(r"(?<=\w) ?[\[(]\w*[\])]", "", cell.text))
                if names.find(cell.text) is None
                else [cell.text]
            )
        ]
        found = [i for word in words if (i := names.find(word.text)) is not None]
        if sorted(found) == list(range(len(names))):
            order = found
        elif 2 * len(found) >= len(words) > 0 and len(set(found)) < len(names):
            raise mismatch(words, names)
    return order


def no_design(grids: list[Grid], length: int) -> InputError:
    """Build the error for tables in which `readings` finds nothing."""
    grid = max(grids, key=lambda g: sum(c.value is not None for c in g.values()), default={})
    numbers = [cell for cell in grid.values() if cell.value is not None]
    text = f"a design has length {length}, in one row or one column; found {len(numbers)} numbers"
    rows = [list(row.values()) for row in columns(transposed(grid)).values()]
    # A word among the numbers is most likely a mistyped one; words further up are a header.
    counts = [sum(cell.value is not None for cell in row) for row in rows]
    top = next((r for r, count in enumerate(counts) if count), 0) * (len(numbers) >= length)
    if wordy := [row for row, n in zip(rows[top:], counts[top:], strict=True) if n < len(row)]:
        text += f"; {wordy[-1][0].place} reads {' '.join(c.text for c in wordy[-1])[:60]!r}"
    elif len(numbers) > length:
        text += f", from {numbers[0].place} to {numbers[-1].place}; keep one design"
    return InputError(text)
