"""The errors that rbdo-bench raises on purpose."""

import difflib
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any


class InputError(ValueError):
    """Something that the user or a plug-in supplied is wrong; the message names the cause."""


class AnalysisError(RuntimeError):
    """A structural analysis crashed or returned NaN.

    `design` and `sample` (physical inputs) hold in full what the message abbreviates.
    """

    def __init__(self, message: str, design: Any = None, sample: Any = None) -> None:
        super().__init__(message)
        self.design = design
        self.sample = sample


class BudgetExhausted(Exception):
    """The oracle refused a batch that would overspend. Nothing was run or charged."""


class RunEnded(BaseException):
    """Ends a run whatever the method catches with `except Exception`."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among `known`, with a did-you-mean."""
    choices = sorted(known)
    close = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    if close:
        hint = f"did you mean {close[0]!r}?"
    else:
        hint = f"choose from {', '.join(choices)}" if choices else "there are none"
    return InputError(f"unknown {what} {name!r}; {hint}")


def finite_number(value: object, what: str) -> float:
    """Return `value` as a float, or refuse it as `what`."""
    try:
        if not isinstance(value, bool) and isinstance(value, Real) and math.isfinite(value):
            return float(value)
    except OverflowError:
        raise InputError(f"{what} is too large: it has over 300 digits") from None
    raise InputError(f"{what} must be a finite number, got {value!r}")


def whole_number(value: Any, what: str, minimum: int = 1, maximum: float = math.inf) -> int:
    """Return `value` as an int (2e5 will do), or refuse it as `what`."""
    finite_number(value, what)
    if value != int(value) or value < minimum:
        raise InputError(f"{what} must be a whole number of at least {minimum}, got {value!r}")
    if value > maximum:
        raise InputError(f"{what} must be at most {maximum:,}, got {value!r}")
    return int(value)


def check_flag(value: object, what: str) -> None:
    """Refuse anything but True or False as `what`."""
    if value not in (True, False):
        raise InputError(f"{what} must be True or False, got {value!r}")


def describe(error: BaseException) -> str:
    """Spell an exception on one line; foreign ones keep their type."""
    text = " ".join(str(error).split())
    if isinstance(error, InputError | AnalysisError | BudgetExhausted):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
