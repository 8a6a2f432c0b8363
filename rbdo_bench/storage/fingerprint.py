"""A digest of a plug-in's source and data, to tell whether a stored run is still its run.

A user's function counts by its own text and by what it uses, so the rest of its file may change.
Shipped code counts by whole files, and a library's by name.
"""

import contextlib
import dis
import enum
import hashlib
import types
from collections import deque
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ..plugins.registry import ENTRY_ATTRIBUTE, ESTIMATORS, is_shipped
from . import held_data
from .sources import SHIPPED, Source, imported_sources, is_library, source_of
from .syntax import definition, spelt, with_nested

# What a digest begins with: all was read, or only a part. Those of format 1 have neither.
_WHOLE, _PARTIAL = "source:", "partial:"
# Code that calls these can reach what its text does not name.
_INDIRECT = {"globals", "eval", "exec", "__import__", "import_module"}


def fingerprint(*things: object) -> str:
    """Digest values and code. What cannot be read is left out, and the digest says so."""
    walk = _Walk()
    digests = [walk.digest(things)]
    while submodules := walk.named_submodules():
        digests.append(walk.digest(submodules))
    return (_WHOLE if walk.whole else _PARTIAL) + _hashed(digests)[:16]


def same_code(one: str | None, other: str | None) -> bool | None:
    """Say whether two digests are of the same code; None if they cannot tell."""
    one, other = str(one), str(other)
    if one == other:
        return None if one.startswith(_PARTIAL) else True
    alike = any(one.startswith(kind) and other.startswith(kind) for kind in (_WHOLE, _PARTIAL))
    return False if alike else None


def _hashed(digests: list[str]) -> str:
    return hashlib.sha256("\0".join(digests).encode()).hexdigest()


class _Walk:
    """An object's digest is that of its parts' digests, so a copy counts as its original."""

    def __init__(self) -> None:
        self.whole, self.home = True, Path().resolve()
        self.seen: dict[int, tuple[object, str]] = {}
        self.names: set[str] = set()

    def digest(self, thing: Any) -> str:
        if id(thing) in self.seen:
            return self.seen[id(thing)][1]
        try:
            if (plain := self._plain(thing)) is not None:
                return plain
            self.seen[id(thing)] = (thing, "cycle")
            digest = _hashed([self.digest(part) for part in self._parts(thing)])
        except Exception:  # no object, however odd, may stop a study
            self.whole, digest = False, "unread"
        self.seen[id(thing)] = (thing, digest)
        return digest

    def named_submodules(self) -> list[types.ModuleType]:
        """Return those that the code names. A package's others were imported by somebody else."""
        packages = [each for each, _ in self.seen.values() if type(each) is types.ModuleType]
        return [
            value
            for package in packages
            if not is_library(package.__name__)
            for name, value in sorted(vars(package).items())
            if name in self.names and _is_submodule(value, package) and id(value) not in self.seen
        ]

    def _plain(self, thing: Any) -> str | None:
        if isinstance(thing, np.generic) and thing.dtype.kind in "biufcSU":
            thing = thing.item()
        if thing is None or thing is ... or type(thing) in (bool, int, bytes):
            return ascii(thing)
        if type(thing) is str or isinstance(thing, PurePath):
            return ascii(held_data.text(thing, self.home))
        is_array = isinstance(thing, np.ndarray) and thing.dtype.kind in "biufc"
        return held_data.numbers(thing) if is_array or isinstance(thing, float | complex) else None

    def _parts(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if isinstance(thing, types.FunctionType):
            return self._function(thing)
        if isinstance(thing, types.ModuleType):
            if is_library(thing.__name__) or thing.__name__.startswith(SHIPPED):
                return self._files(thing.__name__, thing.__name__.partition(".")[0].lstrip("_"))
            names = held_data.attributes(vars(thing))
            return [{k: value for k, value in names.items() if not _is_submodule(value, thing)}]
        if isinstance(thing, type):
            if is_library(thing.__module__) or thing.__module__.startswith(SHIPPED):
                return self._files(thing.__module__, thing.__name__)
            return [thing.__bases__, held_data.members(thing)]
        if isinstance(thing, enum.Enum):
            return [kind, thing.name, thing.value]
        own = [] if is_library(kind.__module__) else [kind, _state(thing)]
        if isinstance(thing, list | tuple | deque):
            floats = all(type(item) is float for item in thing)
            return [*own, np.array(thing)] if floats else [*own, *thing]
        if isinstance(thing, np.ndarray):
            return [thing.dtype.names, thing.tolist()]
        if isinstance(thing, set | frozenset):
            return [*own, *sorted(map(self.digest, thing))]
        if isinstance(thing, Mapping):
            return [*own, *(part for item in thing.items() for part in item)]
        if (known := own or held_data.contents(thing)) is not None:
            return known
        self.whole = False
        return [kind, *sorted(set(map(self.digest, held_data.glimpse(thing))))]

    def _files(self, module: str, name: str) -> list[Any]:
        return [name, *self._read(imported_sources([module]), shipped=True)]

    def _read(self, sources: list[Source], shipped: bool) -> list[Any]:
        """Return the sources' digests, and the estimators that they ask for by name."""
        words = {word for source in sources for word in source.words}
        named = [ESTIMATORS.get(name) for name in ESTIMATORS.names() if name in words]
        return [*(s.digest for s in sources), *(e for e in named if is_shipped(e) or not shipped)]

    def _function(self, function: types.FunctionType) -> list[Any]:
        code, scope, enclosed = function.__code__, function.__globals__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not assigned yet
                enclosed[name] = cell.cell_contents
        enclosed, module = held_data.attributes(enclosed), scope.get("__name__", "__main__")
        marks = {k: v for k, v in vars(function).items() if k != ENTRY_ATTRIBUTE}
        if is_library(module) and not module.startswith("rbdo_bench"):
            wrapped = getattr(function, "__wrapped__", None)
            made_for_the_user = "<locals>" in function.__qualname__
            return [wrapped or function.__name__, enclosed if made_for_the_user else None]
        defaults = [function.__defaults__, function.__kwdefaults__]
        held = [enclosed, *defaults, held_data.attributes(marks)]
        if is_library(module):  # a wrapper that the harness made
            return [code.co_name, *held]
        if module.startswith(SHIPPED):
            return [*self._files(module, spelt(definition(code))), *held]
        file = Path(code.co_filename)
        self.home = (file.parent if file.is_file() else Path()).resolve()
        return [*self._written(code, scope), *held]

    def _written(self, code: types.CodeType, scope: Mapping[str, Any]) -> list[Any]:
        """Return a user's function as its text, what it imports, and the globals that it reads."""
        steps = [step for nested in with_nested(code) for step in dis.get_instructions(nested)]
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = held_data.attributes({name: scope[name] for name in read if name in scope})
        names = {name for nested in with_nested(code) for name in nested.co_names}
        self.names |= names
        node = definition(code)
        if node is None or _INDIRECT & names:
            self.whole = False
        if node is None:
            return [used]
        source = source_of(node, scope.get("__package__"))
        return [used, *self._read([source, *imported_sources(source.imports)], shipped=False)]


def _is_submodule(value: object, package: types.ModuleType) -> bool:
    return isinstance(value, types.ModuleType) and value.__name__.startswith(f"{package.__name__}.")


def _state(thing: object) -> dict[str, Any]:
    """Return an object's attributes, slots included."""
    state: Any = object.__getstate__(thing)
    parts = state if isinstance(state, tuple) else [state]
    values = {name: value for part in parts for name, value in (part or {}).items()}
    return held_data.attributes(values, type(thing))
