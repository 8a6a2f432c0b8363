"""Running all checks of a plug-in."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Literal, NamedTuple

from ..errors import InputError, RunEnded, whole_number
from ..model.problem import Problem
from ..plugins.entries import Estimator, Method
from ..plugins.specs import (
    EstimatorSpec,
    MethodSpec,
    ProblemSpec,
    get_estimator,
    get_method,
    get_problem,
)
from ..threads import single_threaded
from .crashes import Crashed
from .estimators import estimator_checks
from .failure import CheckFailed, NotClaimed
from .methods import method_checks
from .problems import PROBLEM_CHECKS

EXAMPLES = 8
# An example takes about a second, so more would take days.
_MOST_EXAMPLES = 10_000
# A failure under these names would point at randomness, so a crash gets a line of its own.
_ABOUT_RANDOMNESS = ("same_seed", "no_global_random_state", "determinism")

Status = Literal["passed", "not claimed", "not run", "failed"]


class Outcome(NamedTuple):
    """How a check ended: "not claimed" if it does not apply, "not run" if a crash stopped it."""

    check: str
    status: Status
    detail: str = ""
    traceback: str = ""


def _fault(check: Callable[[], object]) -> CheckFailed | NotClaimed | None:
    try:
        with single_threaded():
            check()
    except (CheckFailed, NotClaimed) as fault:
        return fault
    except (Exception, SystemExit, RunEnded) as error:
        return Crashed.of(error)
    return None


def outcomes(
    plug_in: Problem | Method | Estimator, examples: int = EXAMPLES, seed: int = 0
) -> Iterator[Outcome]:
    """Run the checks one by one."""
    examples = whole_number(examples, "examples", 1, _MOST_EXAMPLES)
    seed = whole_number(seed, "seed", 0)
    checks: Iterable[tuple[str, Callable[[], object]]]
    if isinstance(plug_in, Estimator):
        checks = estimator_checks(plug_in, examples, seed)
    elif isinstance(plug_in, Method):
        checks = method_checks(plug_in, seed)
    else:
        checks = [(c.__name__, partial(c, plug_in)) for c in PROBLEM_CHECKS]
    faults, reported = [], dict[str, str]()
    for name, check in checks:
        faults.append(fault := _fault(check))
        if fault is None:
            yield Outcome(name, "passed")
        elif isinstance(fault, Crashed):
            if fault.site not in reported:
                under = reported[fault.site] = "crash" if name in _ABOUT_RANDOMNESS else name
                yield Outcome(under, "failed", str(fault), fault.traceback)
            if reported[fault.site] != name:
                yield Outcome(name, "not run", f"stopped by the error in {reported[fault.site]!r}")
        else:
            status: Status = "not claimed" if isinstance(fault, NotClaimed) else "failed"
            yield Outcome(name, status, str(fault))
    if all(isinstance(fault, NotClaimed) for fault in faults):
        raise InputError(f"no check applies to {plug_in.name!r}: {faults[0]}")


def _require(
    plug_in: Problem | Method | Estimator, examples: int = 1, seed: int = 0
) -> list[Outcome]:
    found = list(outcomes(plug_in, examples, seed))
    lines = [f"{o.check}: {o.detail}\n{o.traceback}".strip() for o in found if o.status == "failed"]
    if not lines:
        return found
    for status in ("not run", "not claimed"):
        if names := [outcome.check for outcome in found if outcome.status == status]:
            lines.append(f"{status.capitalize()}: {', '.join(names)}")
    raise CheckFailed("\n".join([f"{plug_in.name!r} failed these checks.", *lines]))


def check_estimator(
    estimator: EstimatorSpec, *, examples: int = EXAMPLES, seed: int = 0
) -> list[Outcome]:
    """Try each property that an estimator claims on `examples` cases of known Pf.

    Returns
    -------
    list
        For each `check` its `status`: "passed", or "not claimed" with the reason in `detail`.

    Raises
    ------
    CheckFailed
        With every broken property and the smallest case found for it, and each crash once.
    """
    return _require(get_estimator(estimator), examples, seed)


def check_method(method: MethodSpec, *, seed: int = 0) -> list[Outcome]:
    """Hold a method to its contract on small problems; return and raise like `check_estimator`."""
    return _require(get_method(method), seed=seed)


def check_problem(problem: ProblemSpec) -> list[Outcome]:
    """Check that a problem's parts agree; return and raise like `check_estimator`."""
    return _require(get_problem(problem))
