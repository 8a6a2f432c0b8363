"""The problems and methods of a study: built, fingerprinted, and spelt for a study file."""

import contextlib
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from ..errors import InputError
from ..model.problem import Problem
from ..plugins.registry import ESTIMATORS, METHODS, PROBLEMS, is_shipped
from ..plugins.specs import estimator_of, get_estimator, get_method, get_problem, repetition_of
from ..storage.fingerprint import fingerprint
from ..storage.sources import is_installed


@dataclass(frozen=True)
class Written:
    """A name or `file.py::name` with its settings, and its place in a study file."""

    spec: str
    settings: dict[str, Any] = field(default_factory=dict)
    place: str = ""


@dataclass(frozen=True)
class Entrant:
    """A problem or a method. `written` is None if only this Python session can make it."""

    name: str
    built: Any
    code: str
    written: Written | None
    _instances: dict[int, Problem] = field(default_factory=dict)

    def in_repetition(self, seed: int) -> Problem:
        if seed not in self._instances:
            self._instances[seed] = repetition_of(self.built, seed)
        return self._instances[seed]

    def entry(self, folder: Path) -> str | dict[str, Any]:
        """Return what names this in a study file that lies in `folder`."""
        if self.written is None:
            return {"name": self.name, "python_only": True}
        name = _seen_from(folder, self.written.spec)
        settings = {
            key: _seen_from(folder, value) if key == "estimator" else value
            for key, value in self.written.settings.items()
        }
        # A bare list would be read as a sweep.
        settings = {k: [v] if isinstance(v, list) else v for k, v in settings.items()}
        return {"name": name, **settings} if settings else name


def _seen_from(folder: Path, spec: Any) -> Any:
    if not isinstance(spec, str) or "::" not in spec:
        return spec
    file, _, rest = spec.partition("::")
    path = Path(file).resolve()
    with contextlib.suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(path, folder.resolve()))
    return f"{path.as_posix()}::{rest}"


class Entrants:
    """A study's problems, or its methods, with one version under each name."""

    def __init__(self, kind: Literal["problem", "method"]) -> None:
        self.kind = kind
        self.by_name: dict[str, Entrant] = {}

    def enter(self, spec: Any) -> Entrant:
        written = Written(spec) if isinstance(spec, str) else spec
        built = self._build(written)
        name = built.name if isinstance(built, Problem) else built.label
        if not (isinstance(written, Written) and self._is_lasting(written.spec)):
            written = self._by_its_name(name, _code(built))
        family = PROBLEMS.entries.get(written.spec.partition(":")[0]) if written else None
        if isinstance(built, Problem) and family and is_shipped(family):
            # By its recipe: what that computes, such as a mode shape, varies with the machine.
            code = fingerprint(family, name)
        else:
            code = _code(built)
        entrant = self.by_name.setdefault(name, Entrant(name, built, code, written))
        if entrant.code != code:
            raise InputError(f"the {self.kind} {name!r} is in the study twice, in two versions")
        return entrant

    def _build(self, spec: Any) -> Any:
        get = get_problem if self.kind == "problem" else get_method
        if not isinstance(spec, Written):
            return get(spec)
        try:
            settings = dict(spec.settings)
            if self.kind == "method" and "::" in str(settings.get("estimator")):
                # By its name, so that the method's label holds no path.
                estimator = get_estimator(settings["estimator"])
                ESTIMATORS.add(replace(estimator, settings={}))
                settings["estimator"] = estimator.label
            return get(spec.spec, **settings)
        except InputError as error:
            if not spec.place:
                raise
            raise InputError(f"{spec.place}: {error}") from None

    def _is_lasting(self, spec: str) -> bool:
        """Say whether another process would find `spec`."""
        registry = PROBLEMS if self.kind == "problem" else METHODS
        name = spec if spec in registry.entries else spec.partition(":")[0]
        if name in registry.entries:
            return is_installed(getattr(registry.entries[name].function, "__module__", ""))
        return "::" in spec

    def _by_its_name(self, name: str, code: str) -> Written | None:
        """Spell an object by its name, if that builds the very same thing."""
        with contextlib.suppress(InputError):
            if "::" not in name and self._is_lasting(name) and _code(self._build(name)) == code:
                return Written(name)
        return None


def _code(built: Any) -> str:
    if isinstance(built, Problem):
        named = built.verifier if isinstance(built.verifier, str) else None
        # What only describes a problem, or its best design so far, leaves its runs valid.
        bare = replace(built, reference=None, description="", tags=())
        return fingerprint(built._family or bare, named and get_estimator(named))
    # Neither the order of settings nor spelling out a default changes a method.
    settings = dict(sorted({**built.defaults, **built.settings}.items()))
    return fingerprint(replace(built, settings=settings), estimator_of(built))
