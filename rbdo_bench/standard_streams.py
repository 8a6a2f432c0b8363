"""Standard streams that may be closed or full, and that solvers write to as well."""

import ctypes
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class ForgivingStream(io.TextIOWrapper):
    """Text on a file descriptor. After a failed write it keeps the `error`, and drops the rest."""

    def __init__(self, descriptor: int, encoding: str | None) -> None:
        binary = open(descriptor, "wb", closefd=descriptor > 2)  # noqa: SIM115
        super().__init__(binary, encoding, "backslashreplace")
        self.error: OSError | None = None

    def write(self, text: str) -> int:
        try:
            super().write(text)
            self.flush()
        except OSError as error:
            self.error = error
            _lead_nowhere(self.fileno())
            if self.fileno() == 2:
                _lead_nowhere(1)  # it is a copy of 2
        return len(text)


def _lead_nowhere(descriptor: int) -> None:
    if (nowhere := os.open(os.devnull, os.O_RDWR)) != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
    os.set_inheritable(descriptor, True)


def forgive_stderr() -> None:
    """Make Python's `sys.stdout` and `sys.stderr` one stream to standard error that never fails."""
    sys.stdout = sys.stderr = ForgivingStream(2, getattr(sys.stderr, "encoding", None))


@contextmanager
def private_stdout(for_good: bool) -> Iterator[TextIO]:
    """Yield the only way to standard output, as `sys.stdout`; descriptor 1 leads to standard error.

    With `for_good` the descriptor stays so, since solvers may empty their buffers only at exit.
    """
    before: tuple[Any, Any] = sys.stdout, sys.stderr
    if sys.stdout is not sys.__stdout__:  # the caller captures it, apart from descriptor 1
        try:
            yield sys.stdout
        finally:
            sys.stdout = before[0]
        return
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:  # closed: the next file to be opened would take its place
            _lead_nowhere(descriptor)
    _flush()
    private = ForgivingStream(os.dup(1), getattr(sys.stdout, "encoding", None))
    os.dup2(2, 1)
    forgive_stderr()
    sys.stdout = private
    try:
        yield private
    finally:
        sys.stdout = sys.stderr
        if not for_good:
            _flush()
            os.dup2(private.fileno(), 1)
            sys.stdout, sys.stderr = before
        private.close()


def _flush() -> None:
    """Empty Python's and the C library's buffers for descriptor 1."""
    if sys.__stdout__ is not None:
        with suppress(OSError, ValueError):
            sys.__stdout__.flush()
    if sys.platform != "win32":
        ctypes.CDLL(None).fflush(None)
