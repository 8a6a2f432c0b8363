"""A registered problem, method or estimator, with the settings chosen for it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from ..errors import InputError, finite_number, unknown
from ..model.capabilities import CAPABILITIES
from ..model.estimate import Effort
from ..model.problem import FEATURES, Problem
from . import settings as setting_rules

# What an estimator is held to unless it disclaims it.
CLAIMS = {
    "intervals": "its coefficient of variation gives intervals that cover as often as they say",
    "scaling": "the same seed gives the same estimate if g is multiplied by a positive number",
    "rotation": "its law is unchanged by a rotation of the inputs",
    "unused_inputs": "its law is unchanged by inputs that g ignores",
    "monotone": "with the same seed, the estimate never falls as the failure domain grows",
    "many_inputs": "it is accurate with more than 20 inputs",
    "curved": "it is accurate on limit states that are curved in standard space",
    "series": "it is accurate on several separate failure regions",
    "parallel": "it is accurate on intersections of failure regions",
    "failing_origin": "it is accurate where the origin fails, Pf = 1 included",
    "steps": "it is accurate on a step-shaped g",
    "first_passage": "it is accurate on the first passage of a linear response",
}


@dataclass(frozen=True, eq=False)
class Entry:
    """A named function whose keyword-only arguments are its settings."""

    kind: ClassVar[str]
    arguments: ClassVar[tuple[str, ...]]

    name: str
    function: Callable[..., Any]
    settings: Mapping[str, Any] = field(default_factory=dict)
    quick: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f'a {self.kind} needs a name: write @rb.{self.kind}("its-name")')

    def check_signature(self) -> Self:
        try:
            inspect.signature(self.function).bind(*self.arguments, **self.defaults)
        except TypeError:
            wanted = ", ".join((*self.arguments, "*", "settings..."))
            raise InputError(f"{self.kind} {self.name!r} must take ({wanted})") from None
        return self

    @property
    def defaults(self) -> dict[str, Any]:
        return dict(setting_rules.defaults(self.function))

    @property
    def label(self) -> str:
        return setting_rules.label(self.name, self.function, self.settings)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def configured(self, settings: Mapping[str, Any]) -> Self:
        owner, merged = f"{self.kind} {self.name!r}", {**self.settings, **settings}
        valid = setting_rules.checked(owner, self.function, merged, isinstance(self, Method))
        return replace(self, settings=valid)


@dataclass(frozen=True, eq=False)
class ProblemFamily(Entry):
    """A function from settings to a `Problem`."""

    kind = "problem"
    arguments = ()

    instances: bool = False

    def check_signature(self) -> Self:
        if self.instances and self.defaults.get("instance", 0) is not None:
            raise InputError(f"problem {self.name!r} needs the setting instance: int | None = None")
        return super().check_signature()

    def build(self, instance: int = 0) -> Problem:
        """Build the problem; of a family of instances, this one unless the settings name one."""
        is_open = self.instances and self.settings.get("instance") is None
        settings = {**self.settings, "instance": instance} if is_open else self.settings
        problem = self.function(**settings)
        if not isinstance(problem, Problem):
            raise InputError(f"problem {self.name!r} must return an rb.Problem")
        description = problem.description or inspect.getdoc(self.function) or ""
        built = replace(problem, name=self.label, description=description)
        if self.instances:
            object.__setattr__(built, "_instance", settings["instance"])
            object.__setattr__(built, "_family", self if is_open else None)
        return built


@dataclass(frozen=True, eq=False)
class Algorithm(Entry):
    """An entry that declares the problems it can run on."""

    needs: tuple[str, ...] = ()
    cannot_handle: tuple[str, ...] = ()
    max_variables: int | None = None
    max_inputs: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for what, names, known in (
            ("capability", self.needs, CAPABILITIES),
            ("feature", self.cannot_handle, FEATURES),
        ):
            for name in set(names) - known.keys():
                raise unknown(what, name, known)

    def obstacle(self, problem: Problem) -> str:
        """Say why this cannot run on `problem`; an empty string if it can."""
        for name in self.needs:
            if name not in problem.capabilities:
                return f"needs {CAPABILITIES[name]}"
        for name in self.cannot_handle:
            if name in problem.features:
                return f"cannot handle {FEATURES[name]}"
        if self.max_variables is not None and problem.n_design > self.max_variables:
            return f"handles at most {self.max_variables:,} design variables"
        if self.max_inputs is not None and problem.n_random > self.max_inputs:
            return f"handles at most {self.max_inputs:,} random inputs"
        return ""


@dataclass(frozen=True, eq=False)
class Method(Algorithm):
    """A generator of recommended designs."""

    kind = "method"
    arguments = ("oracle", "rng")


@dataclass(frozen=True, eq=False)
class Estimator(Algorithm):
    """A function from a design to an `Estimate`."""

    kind = "estimator"
    arguments = ("oracle", "x", "rng")

    effort: Callable[[Any, float], Effort] | None = None
    disclaims: tuple[str, ...] = ()
    bias: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in set(self.disclaims) - CLAIMS.keys():
            raise unknown("claim", name, CLAIMS)
        if finite_number(self.bias, "an estimator's bias") < 0:
            raise InputError(f"an estimator's bias must not be negative, got {self.bias!r}")
