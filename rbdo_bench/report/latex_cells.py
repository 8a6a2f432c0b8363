"""Text and numbers as LaTeX, each with the room that it needs in a table."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

# The tables set their own size, so that these widths hold whatever the document's size is.
POINTS = 8
# Upper bounds in ems, for Computer Modern at that size, which is wider than Times.
_EMS = {
    **dict.fromkeys("ABCDEFGHJKLNOPQRSTUVXYZw&+<=>@", 0.84),
    **dict.fromkeys("bdhknpquvxy_", 0.6),
    **dict.fromkeys('0123456789acegoz/*?$"`~^{}\\', 0.54),
    **dict.fromkeys(" fjrstI()-", 0.42),
    **dict.fromkeys("il.,:;'[]!|", 0.31),
    **dict.fromkeys("m%", 0.9),
}
_WIDEST_EM = 1.1
# A wider name or interval may be broken, in points; [0.48, 1.00] is narrower.
_SHORT = 50.0
# A wider word is broken between any two letters.
_LONGEST_WORD = 75.0
# A row cannot break across pages, so a long design or note is cut short.
_MOST_CHARACTERS = 240
_ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    # Braces stop ligatures such as --, and keep \\ from reading [ or * as its own argument.
    | {c: f"{{{c}}}" for c in "-[]*,'"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
    }
)


class Cell(NamedTuple):
    """LaTeX, with its width in points when broken wherever it may be, and when on one line."""

    source: str
    least: float
    most: float

    def marked(self, symbol: str) -> "Cell":
        room = _width("0")
        return Cell(f"{self.source}$^{symbol}$", self.least + room, self.most + room)


def _width(plain: str) -> float:
    return POINTS * sum(_EMS.get(c, _WIDEST_EM) for c in plain)


def _joined(cells: Iterable[Cell], joint: str, gap: float = 0.0) -> Cell:
    sources, least, most = zip(*cells, strict=True)
    return Cell(joint.join(sources), max(least), sum(most) + gap * (len(most) - 1))


def _word(word: str) -> Cell:
    """Let a long name break between its settings or, failing that, anywhere."""
    width = _width(word)
    for after, joint in (("[:,]", r"\allowbreak{}"), ("[-=_/]", r"\penalty50{}")):
        if width > _SHORT and len(parts := re.split(f"(?<={after})(?=.)", word)) > 1:
            return _joined(map(_word, parts), joint)
    if width > _LONGEST_WORD:
        return _joined(map(_word, word), r"\penalty500{}")._replace(least=_SHORT)
    return Cell(word.translate(_ESCAPES), width, width)


def text(value: str) -> Cell:
    if len(value) > _MOST_CHARACTERS:
        value = value[:_MOST_CHARACTERS] + "..."
    words = "".join(c if c.isprintable() else " " for c in value).split(" ")
    cell = _joined(map(_word, words), " ", _width(" "))
    if cell.most > _LONGEST_WORD:  # or it would run to very many lines
        return cell._replace(least=max(cell.least, _SHORT))
    return cell


MISSING = Cell("--", _width("0"), _width("0"))


def number(value: float, style: str, bound: bool = False) -> Cell:
    if math.isnan(value):
        return MISSING
    written = format(value, style)
    if len(written) > 15:  # a wild design's cost or gap
        written = format(value * 100, ".2e") + "%" if "%" in style else format(value, ".2e")
    digits, _, exponent = written.removesuffix("%").partition("e")
    digits, percent = digits.rstrip("."), "%" * written.endswith("%")
    room = _width("<" * bound + digits.replace("-", "+") + percent)
    digits = digits.replace(",", r"\,").replace("inf", r"\infty")
    if exponent:
        digits += rf"{{\times}}10^{{{int(exponent)}}}"
        room += _width("+10") + 0.9 * _width(str(int(exponent)).replace("-", "+"))
    return Cell(f"${'{<}' * bound}{digits}{percent.translate(_ESCAPES)}$", room, room)


def interval(low: float, high: float, style: str) -> Cell:
    if math.isnan(low):
        return MISSING
    first, last = number(low, style), number(high, style)
    least, most = max(first.most, last.most) + _width("[,"), first.most + last.most + _width("[, ]")
    return Cell(f"[{first.source}, {last.source}]", least if most > _SHORT else most, most)
