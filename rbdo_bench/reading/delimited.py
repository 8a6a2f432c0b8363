"""Grids from text: separated values, and tables or arrays as programs print them."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from .grids import Cell, Grid, Row, check_size, is_plain_number, make_grid, tidy

_SEPARATORS = "\t;|,"  # the rarer in ordinary text, the earlier
_NOT_TABLE = re.compile(r"^(sep=.|(Name: .*, )?dtype: \w+) *$", re.MULTILINE)  # Excel, pandas
_COMMENT = re.compile(r" *# *")  # numpy.savetxt writes its header so
# A quoted text, or a word with the unit that follows it in brackets.
_WORD = re.compile(r'"([^"]*)"|([^\s=]+(?: [\[(][^\s\])]*[\])])?)')
_NEXT_ASSIGNMENT = re.compile(r"[,;] *(?=[^\W\d]\w* *[=:])")
_PRINTED_ARRAY = re.compile(r"(\w+ *= *)?(array)?[\[(][^=]*(dtype=\w+)?[\])];?")


def text_grids(text: str) -> list[Grid]:
    """Return a grid for each way in which `text` may be divided, the likeliest first."""
    text = _NOT_TABLE.sub("", tidy(text))
    check_size(len(re.findall(r"[^\s,;|]+", text)))
    if _PRINTED_ARRAY.fullmatch(text.strip()) and (rows := _array_rows(text)):
        text = "\n".join(rows)
    lines = text.rstrip("\n").split("\n")
    ways = [_separated(text, lines, mark) for mark in _SEPARATORS if mark in text]
    if not _only_commas_separate(lines):
        ways += [_aligned(lines), _spaced(lines)]
    return [grid for grid in map(make_grid, ways) if grid] or [{}]


def _array_rows(text: str) -> list[str]:
    """Undo the brackets and line wrapping of an array of numbers; other text gives no rows."""
    text = re.sub(r",\s*dtype=\w+", "", text)
    rows = [" ".join(row.split()) for row in re.findall(r"[\[(]([^][()]*)[\])]", text)]
    words = re.findall(r"[^\s,;]+", " ".join(rows))
    if "..." in words:
        raise InputError("'...' stands for values that were not printed; use numpy.savetxt")
    return rows if all(map(is_plain_number, words)) else []


def _only_commas_separate(lines: list[str]) -> bool:
    """Tell "1,2" over "3,4" from a column with decimal commas, by a header or a decimal point."""
    filled = [line.strip() for line in lines if line.strip()]
    data = [line for line in filled if re.fullmatch(r"[-+.,\deE]+", line)]
    if len(data) < 2 or not all("," in line for line in data):
        return False
    above = filled[: filled.index(data[0])]
    return any("." in line for line in data) or any("," in line for line in above[-1:])


def _row(number: int, line: str, cells: list[str]) -> Row:
    place = f"line {number}"
    if not _COMMENT.match(line):
        return Row(place, cells)
    return Row(place, [Cell(cell.strip(" #"), place) for cell in cells])


def _separated(text: str, lines: list[str], separator: str) -> Iterator[Row]:
    # With the wrong separator, a whole row of thousands of variables is one cell.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    reader = csv.reader(io.StringIO(text.rstrip("\n")), delimiter=separator, skipinitialspace=True)
    start = 0
    for cells in reader:
        yield _row(start + 1, lines[start], cells)
        start = reader.line_num


def _spaced(lines: list[str]) -> Iterator[Row]:
    """Divide at white space, and read "name = value" and "name: value"."""
    if lines[1:] and re.match(r" \S", lines[0]) and lines[1].startswith("0 "):
        lines = ['""' + lines[0], *lines[1:]]  # pandas' index has an empty heading
    for number, line in enumerate(lines, start=1):
        comment = _COMMENT.match(line)
        # A header is the user's own text, and need not be separated as the numbers are.
        content = re.sub("[,;]", " ", line[comment.end() :]) if comment else line.partition(" #")[0]
        for part in _NEXT_ASSIGNMENT.split(content):
            words = _WORD.findall(re.sub(r"(?<=[^\d\s]):|:(?= )", " ", part))
            yield _row(number, line, [quoted or bare for quoted, bare in words])


def _aligned(lines: list[str]) -> Iterator[Row]:
    """Divide a table as pandas prints it: lines of one length, a gap running through them all."""
    table = list(itertools.takewhile(lambda line: len(line) == len(lines[-1]), lines[::-1]))[::-1]
    title = lines[: -len(table)]
    if len(table) < 2 or not table[0].strip() or _COMMENT.match(table[0]):
        return
    if any(is_plain_number(word) for line in title[-1:] for word in line.split()):
        return  # the table began earlier, and is not aligned
    ink = np.array([list(line) for line in table]) != " "
    filled = np.append(ink.any(axis=0), False)
    ends = np.flatnonzero(filled[:-1] & ~filled[1:]) + 1
    # A gap inside a heading, as in "depth [mm]", has no values to its left.
    cuts = [0, *(b for a, b in itertools.pairwise([0, *ends]) if ink[1:, a:b].any())]
    for number, line in enumerate(title, start=1):
        yield _row(number, line, [line])
    for number, line in enumerate(table, start=len(title) + 1):
        yield _row(number, line, [line[a:b] for a, b in itertools.pairwise([*cuts[:-1], None])])
