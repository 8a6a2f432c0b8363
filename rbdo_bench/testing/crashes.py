"""A plug-in's crash: its own frames, and what tells it from another crash."""

import re
import traceback
from pathlib import Path
from typing import Self

from ..errors import AnalysisError, InputError, describe
from .failure import CheckFailed

_HEADING = "Traceback (most recent call last):\n"
_FRAME = re.compile(r'^  File "(.*)", line \d+.*\n(?:    .*\n)*', re.MULTILINE)
_PACKAGE = Path(__file__).parents[1]
_SHIPPED_PLUG_INS = ("estimators", "methods", "problems")


class Crashed(CheckFailed):
    """A plug-in raised, or was stopped, before a check could judge it.

    `site` is the same for all crashes of one cause, whatever the case that they came on.
    """

    def __init__(self, reason: str, trace: str = "") -> None:
        super().__init__(reason)
        self.traceback, self.site = "", re.sub(r"\[.*?\]|-?\d[\d,.e+-]*", "", reason)
        # Of a chain of exceptions, the first with a frame of the plug-in is the cause.
        for part in trace.split(_HEADING)[1:]:
            frames = list(_FRAME.finditer(part))
            if own := [frame for frame in frames if not _is_harness(Path(frame[1]))]:
                ending = _exception_in(part[frames[-1].end() :])
                self.traceback = _HEADING + "".join(frame[0] for frame in own) + ending
                written = [frame for frame in own if "site-packages" not in frame[1]] or own
                self.site = written[-1][0].partition("\n")[0] + ending.partition(":")[0]
                break

    @classmethod
    def of(cls, error: BaseException) -> Self:
        lead = "" if isinstance(error, InputError | AnalysisError) else "it raised "
        return cls(lead + describe(error), "".join(traceback.format_exception(error)))


def _is_harness(file: Path) -> bool:
    return (
        file.is_relative_to(_PACKAGE)
        and file.relative_to(_PACKAGE).parts[0] not in _SHIPPED_PLUG_INS
    )


def _exception_in(text: str) -> str:
    return re.split("\n\n(?:The above exception|During handling of)", text)[0].rstrip()
