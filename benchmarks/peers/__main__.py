"""Time rbdo-bench beside its peers, on one thread, and print a Markdown table."""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from rbdo_bench.threads import single_threaded

from . import beams, frames, harness, nonlinear, scaling, subset
from .timing import Comparison, Disagreement

ROWS: dict[str, Callable[[], Iterator[Comparison]]] = {
    "convolution": frames.convolution,
    "linear": partial(frames.history, hysteresis=False),
    "estimators": frames.estimators,
    "hysteretic": partial(frames.history, hysteresis=True),
    "nonlinear": nonlinear.beside_opensees,
    "jax": nonlinear.beside_jax,
    "cholmod": beams.cholmod,
    "simp": beams.plane,
    "simp-3d": beams.solid,
    "subset": subset.per_call,
    "oracle": harness.oracle,
    "workers": harness.workers,
}
HEADER = ("work", "beside", "ours", "theirs", "measured", "bar", "verdict")
PEERS = ("jax", "openseespy", "openturns", "pyamg", "skfem", "sksparse")


def _line(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _header(cells: Sequence[str]) -> None:
    _line(cells)
    print("|---" * len(cells) + "|")


def _compare(name: str) -> bool:
    """Print one row's lines, and say whether its answers were right."""
    try:
        for comparison in ROWS[name]():
            _line(comparison.cells())
    except ModuleNotFoundError as error:
        peer = str(error.name).partition(".")[0]
        if peer not in PEERS:
            raise
        _line([name, peer, *[""] * 4, "skipped: not installed; see docs/performance.md"])
    except Disagreement as error:
        _line([name, *[""] * 5, f"**wrong**: {error}"])
        return False
    return True


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 1 if the two sides of a row disagree. A missed bar is only printed."""
    known = [*ROWS, "scaling"]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    choices = f"any of {', '.join(known)}"
    parser.add_argument(
        "rows", nargs="*", metavar="ROW", help=f"{choices} (default: all but scaling)"
    )
    names = parser.parse_args(arguments).rows or list(ROWS)
    if unknown := [name for name in names if name not in known]:
        parser.error(f"unknown row {unknown[0]!r}; it can be {choices}")
    compared = [name for name in names if name != "scaling"]
    with single_threaded():
        if compared:
            _header(HEADER)
        agreed = [_compare(name) for name in compared]
        if "scaling" in names:
            print()
            _header(scaling.HEADER)
            for cells in scaling.rows():
                _line(cells)
    return int(not all(agreed))


if __name__ == "__main__":
    sys.exit(main())
