"""The table of suites: the shipped ones, those of other packages, and the user's."""

import warnings
from functools import cache
from importlib import metadata
from typing import Any

from ..errors import InputError, describe, unknown
from .registry import PROBLEMS
from .specs import find
from .suite import Suite

GROUP = "rbdo_bench.suites"

_suites: dict[str, "Suite"] = {}


def conditions_of(chosen: Suite) -> dict[str, Any]:
    """Return the suite's conditions, as keys of a study."""
    keys = {"budget": list(chosen.budget), "seeds": chosen.seeds, "starts": chosen.starts}
    return keys | ({} if chosen.max_designs is None else {"max_designs": chosen.max_designs})


def _copy(given: Suite) -> Suite:
    own: dict[str, Any] = {"version": given.version, "description": given.description}
    return Suite(given.name, given, **own | conditions_of(given))


def register_suite(suite: Suite) -> Suite:
    """Make a suite known by its name, and return it."""
    if not isinstance(suite, Suite):
        raise InputError(f"register_suite needs an rb.Suite, got {suite!r:.60}")
    if suite.name in _shipped():
        raise InputError(f"the suite name {suite.name!r} is taken by rbdo-bench")
    _suites[suite.name] = _copy(suite)
    return suite


@cache
def _shipped() -> dict[str, Suite]:
    return {each.name: each for each in PROBLEMS.shipped_module("suites").SUITES}


@cache
def _load_entry_points() -> None:
    for point in metadata.entry_points(group=GROUP):
        try:
            if isinstance(loaded := point.load(), Suite):
                register_suite(loaded)
        except Exception as error:  # one broken package must not take the others down
            warnings.warn(f"suite {point.value} did not load: {describe(error)}", stacklevel=2)


def _known() -> dict[str, Suite]:
    _load_entry_points()
    return _shipped() | _suites


def list_suites() -> list[str]:
    """Return the names of all registered suites, the shipped ones first."""
    return list(_known())


def suite(name: str | Suite) -> Suite:
    """Return a suite by its name, or from `file.py::name`: a list of problems, with conditions."""
    found = name
    if isinstance(name, str):
        if "::" not in name and name not in _known():
            raise unknown("suite", name, _known())
        found = find(name) if "::" in name else _known()[name]
    if not isinstance(found, Suite):
        raise InputError(f"a suite must be a name or an rb.Suite, got {found!r:.60}")
    return _copy(found)
