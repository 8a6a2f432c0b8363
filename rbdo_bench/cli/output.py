"""Printing: tables to stdout, progress and warnings to stderr, users' text always as text."""

import json
import math
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, TextIO

import typer

from ..storage.records import plain

# Standard output, whatever `sys.stdout` has become meanwhile.
results: ContextVar[TextIO] = ContextVar("results")


def _leave_stdout_to_json(as_json: bool) -> bool:
    if as_json:
        sys.stdout = sys.stderr  # until `main` ends
    return as_json


JsonFlag = Annotated[
    bool,
    typer.Option("--json", help="Print JSON in place of text.", callback=_leave_stdout_to_json),
]


def printable(text: object) -> str:
    """Escape the characters that would steer a terminal or break a line."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def print_json(content: Any) -> None:
    print(json.dumps(plain(content), indent=2, allow_nan=False), file=results.get())


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], left: int = 1) -> None:
    """Print columns, the first `left` flush left. Nothing is cut to fit, since it may be quoted."""
    cells = [[printable(cell) for cell in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    if header:
        cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        padded = (
            cell.ljust(width) if i < left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(padded).rstrip())


def print_paragraph(text: str) -> None:
    print(textwrap.fill(text, 100))


def figure(value: float | None, style: str) -> str:
    """Format a number, or a dash if there is none."""
    return "-" if value is None or math.isnan(value) else format(value, style)


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total): a bar on a terminal, else a line for each tenth."""
    if not sys.stderr.isatty():
        shown = set()

        def report(done: int, total: int) -> None:
            if (tenth := 10 * done // total) not in shown and done:
                shown.add(tenth)
                warn(f"{what}: {done}/{total}")

        yield report
        return
    from rich import console, progress

    columns = (
        what,
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
