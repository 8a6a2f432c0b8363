"""Recompute the stored references: `python -m benchmarks.blackbox.references [NAME ...]`."""

import argparse
from collections.abc import Sequence

from rbdo_bench.problems.references.basins import optimum

from .development import PROBLEMS
from .store import store


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.blackbox.references", description=__doc__
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="a problem (default: all)")
    names = parser.parse_args(arguments).names or list(PROBLEMS)
    if unknown := [name for name in names if name not in PROBLEMS]:
        parser.error(f"unknown problem {unknown[0]!r}")
    for name in names:
        problem = PROBLEMS[name]()
        store(name, found := optimum(problem, problem.exact_pf))
        print(f"{name}: {found.cost:.6g}", flush=True)


if __name__ == "__main__":
    main()
