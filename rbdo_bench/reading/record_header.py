"""What the words above a recorded motion say of its quantity, units and time step."""

import re
from collections.abc import Sequence

from ..errors import unknown
from .grids import tidy

_GRAVITY = 9.80665
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
# Metres per second squared in one of each.
UNITS = {"g": _GRAVITY, "mg": _GRAVITY / 1000} | {f"{k}/s2": v for k, v in _LENGTHS.items()}
# Two statements of a step agree within this share: 1/256 s is often printed as 0.0039.
SAME_STEP = 2e-3

NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
_LENGTH = r"(?P<length>[cm]?m|in|ft)(?:ch(?:es)?)?"
_SECOND = r"s(?:ec(?:ond)?)?"
_PER = r"(?: ?/ ?|[_ ]per[_ ]|[_p])"
_SQUARED = rf"{_PER}\(?{_SECOND}(?:(?:\^|\*\*)?2|[/*_]{_SECOND}|s)|[ .*·]?{_SECOND}(?:\^?\(?-|\^?)2"
_UNIT = re.compile(rf"(?<![^\W_])(?:{_LENGTH}(?:{_SQUARED})|(?P<word>gals?|m?g))(?:'s)?(?![^\W_])")
# A lone "g" may be any initial, so something must announce it.
_ANNOUNCED = re.compile(rf"([(\[_/]|^|\b(in|of|units?|acc\w*|{_SECOND}|ms)\b[\])]?[\s:=,]+)\s*$")
# Next to a number, a unit is that number's ("PGA 0.3 g", "PGA (g): 0.3"), or is scaled ("g/10").
_NUMBER_BEFORE = re.compile(r"([\d%][\s*x\u00d7]*|milli-?|micro-?)[(\[]?$")
_NUMBER_AFTER = re.compile(r"[\])]?[\s:=,/*x\u00d7]*[-+(]?\.?\d")
_OTHER_QUANTITY = re.compile(
    r"(?<![a-z])(vel(ocit(y|ies))?|disp?l?(acements?)?)(?![a-z])"
    rf"|([(\[]|units( of)?[ :=]+){_LENGTH}(/{_SECOND})?\s*([\])]|\.?$)"
)
_METADATA = re.compile(rf"(?<![a-z])(peak|max\w*|pg[avd]|shear|initial|vs30)(?![a-z]).*{NUMBER}")
_MILLISECONDS = r"(?<![a-z])(?:ms|msecs?|millisec\w*)(?![a-z]|\^?\(?-?2)"
# "Ms 7.1" is a magnitude.
_TIME_IN_MS = re.compile(rf"(^|[(\[_/]|\b(t|time|in),? ){_MILLISECONDS}(?![\s:=]*\d)")
_STEP = re.compile(
    r"(?<![a-z])(?:dt|δt|delta[ _]?t|time[ _]?(?:step|interval|increment)|sampl\w+[ _]interval)"
    rf"(?P<before>[ _]?[(\[]?[a-z]{{1,12}}[\])]?)?[\s:=]*(?P<step>{NUMBER})(?!\d|[./]\d)"
    r"\s*(?P<after>[a-z]*)"
)
_RATE = re.compile(
    r"(?<![a-z])(?:sampl\w+[ _](?:rate|freq\w*)|fs)(?P<before>[ _]?[(\[]?hz[\])]?)?"
    rf"[\s:=]*(?P<rate>{NUMBER})\s*(?P<after>hz|sps)?"
)


def unit_named(units: object) -> str:
    """Return our spelling of an acceleration's unit."""
    if found := _UNIT.fullmatch(tidy(str(units)).strip().lower()):
        return _spelling(found)
    raise unknown("units of acceleration", units, UNITS)


def _spelling(found: re.Match[str]) -> str:
    if found["length"]:
        return f"{found['length']}/s2"
    return "cm/s2" if found["word"].startswith("gal") else found["word"]


def as_float(text: str) -> float:
    return float(text.replace(",", "."))


class Header:
    """Lines of words. The nearer to the numbers a line is, the more it counts."""

    def __init__(self, lines: Sequence[str]) -> None:
        self._lines = [tidy(line).strip().lower() for line in reversed(lines) if line.strip()]

    def units(self) -> set[str]:
        for line in self._lines:
            found = {
                _spelling(unit)
                for unit in _UNIT.finditer(line)
                if not _NUMBER_BEFORE.search(line[: unit.start()])
                and not _NUMBER_AFTER.match(line, unit.end())
                and (unit["word"] not in ("g", "mg") or _ANNOUNCED.search(line[: unit.start()]))
            }
            if found:
                return found
        return set()

    def is_acceleration(self) -> bool | None:
        """Return None if no quantity is named."""
        for line in self._lines:
            if _METADATA.search(line) and "units of" not in line:
                continue
            if _OTHER_QUANTITY.search(line):
                return False
            if re.search(r"(?<![a-z])acc", line) or Header([line]).units():
                return True
        return None

    def time_unit(self) -> float:
        """Return the seconds in one unit of a time column, going by the headings."""
        headings = [line for line in self._lines[:2] if not _STEP.search(line)]
        return 1e-3 if any(map(_TIME_IN_MS.search, headings)) else 1.0

    def time_step(self) -> float | None:
        """Return None unless there is just one: a header may also give that before resampling."""
        steps = []
        for line in self._lines:
            for found in _STEP.finditer(line):
                in_ms = re.search(_MILLISECONDS, f"{found['before']} {found['after']}")
                steps.append(as_float(found["step"]) / (1000 if in_ms else 1))
            for found in _RATE.finditer(line):
                if (found["before"] or found["after"]) and (rate := as_float(found["rate"])):
                    steps.append(1 / rate)
        return steps[0] if steps and max(steps) - min(steps) <= SAME_STEP * abs(steps[0]) else None
