"""`rbdo-bench check`."""

import contextlib
import faulthandler
import inspect
import sys
from collections import Counter
from typing import Annotated

import typer

from ..errors import InputError, unknown
from ..model.problem import Problem
from ..plugins.entries import Estimator, Method, ProblemFamily
from ..plugins.registry import ENTRY_ATTRIBUTE, ESTIMATORS, METHODS, PROBLEMS
from ..plugins.specs import find, get_estimator, get_method, get_problem
from .options import SeedOption
from .output import JsonFlag, print_json, printable


def check(
    plug_in: Annotated[str, typer.Argument(help="NAME[:key=value,...] or FILE.py::NAME.")],
    examples: Annotated[int, typer.Option(help="Cases for each property of an estimator.")] = 8,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Check that an estimator, a method or a problem keeps its contract."""
    from ..testing.checks import outcomes

    if not faulthandler.is_enabled():
        faulthandler.enable(2)  # a segfault ends the checks, but says where
    out, found = sys.stdout, []
    with contextlib.redirect_stdout(sys.stderr):
        kind = _kind(plug_in)
        for outcome in outcomes(_load(kind, plug_in), examples, seed):
            found.append(outcome)
            if not as_json:
                line = f"{outcome.check:<22}  {outcome.status:<11}  {outcome.detail}"
                below = [f"    {frame}" for frame in outcome.traceback.splitlines()]
                print(*map(printable, [line.rstrip(), *below]), sep="\n", file=out, flush=True)
    counts = Counter(outcome.status for outcome in found)
    if as_json:
        checks = [outcome._asdict() for outcome in found]
        print_json(
            {"name": plug_in, "kind": kind, "passed": not counts["failed"], "checks": checks}
        )
    else:
        totals = ", ".join(f"{counts[s]} {s}" for s in ("passed", "not claimed", "failed"))
        totals += f", {counts['not run']} not run" if counts["not run"] else ""
        print(f"\n{kind} {printable(plug_in)}: {totals}")
    raise typer.Exit(1 if counts["failed"] else 0)


def _load(kind: str, spec: str) -> Problem | Method | Estimator:
    if kind == "problem":
        return get_problem(spec)
    return get_method(spec) if kind == "method" else get_estimator(spec)


def _kind(spec: str) -> str:
    """Tell the kind from the registry, the decorator, or else the function's arguments."""
    if "::" not in spec:
        name = spec.partition(":")[0]
        if name.endswith(".py"):
            raise InputError(f"say what in the file is meant: {name}::NAME")
        kinds = {n: r.entry_type.kind for r in (PROBLEMS, METHODS, ESTIMATORS) for n in r.names()}
        if name not in kinds:
            raise unknown("estimator, method or problem", name, kinds)
        return kinds[name]
    found = find(spec)
    if isinstance(found, Problem):
        return "problem"
    if hasattr(found, ENTRY_ATTRIBUTE):
        return str(getattr(found, ENTRY_ATTRIBUTE).kind)
    with contextlib.suppress(ValueError):  # some built-in functions have no signature
        parameters = inspect.signature(found).parameters.values()
        count = sum(p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters)
        for entry in (ProblemFamily, Method, Estimator):
            if count == len(entry.arguments):
                return entry.kind
    raise InputError(
        f"{spec} must be an rb.Problem or a function of (), (oracle, rng) or (oracle, x, rng)"
    )
