"""Small design problems for methods: two springs in series, with any feature or capability."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.capabilities import Gradients, Histories, ImpulseResponses, Influence, LinearResponse
from ..model.laws import normal
from ..model.problem import Problem
from ..model.variables import Continuous, Discrete

_KERNEL = np.array([1.0, 0.6, 0.2])
_CONVOLUTION = np.array([[1.0, 0.6, 0.2], [0.0, 1.0, 0.6], [0.0, 0.0, 1.0]])


@dataclass(frozen=True, eq=False)
class _Flexibilities:
    vectors: Array
    shares: Array

    def explicit(self, loads: Array) -> Callable[[Array], Array]:
        return lambda x: loads * self.shares / x


@dataclass(frozen=True, eq=False)
class _Springs:
    """Mode i fails where the peak load times `shares[i] @ (1 / x)` reaches 1.

    A dynamic load is three steps of filtered noise, times the inputs before them.
    """

    shares: Array
    dynamic: bool

    def flexibility(self, x: Array) -> Array:
        return self.shares @ (1 / x)

    def history(self, z: Array) -> Any:
        return z[:, -3:] @ _CONVOLUTION * z[:, :-3].prod(axis=1, keepdims=True)

    def peak(self, z: Array) -> Any:
        return np.abs(self.history(z)).max(axis=1) if self.dynamic else z[:, 0] + z[:, 1]

    def margins(self, x: Array, z: Array) -> Any:
        return 1 - np.outer(self.peak(z), self.flexibility(x))

    def slopes(self, x: Array, z: Array, modes: Any) -> Any:
        return self.peak(z)[:, None] * self.shares[modes] / x**2

    def impulse(self, x: Array, parameters: Array) -> ImpulseResponses:
        kernels = np.outer(self.flexibility(x), _KERNEL) * parameters.prod()
        return ImpulseResponses(kernels, np.ones(3), np.arange(len(kernels)))

    def responses(self, x: Array, z: Array) -> Any:
        return self.flexibility(x)[:, None] * self.history(z)[:, None]

    def states(self, x: Array, z: Array) -> Any:
        return np.pad(self.responses(x, z).transpose(0, 2, 1), ((0, 0), (1, 0), (0, 0)))

    def histories(self, parameters: int) -> Histories:
        return Histories(
            lambda z: z[:, -3:, None],
            self.states,
            lambda x, states: 1 - np.abs(states).max(axis=1),
            parameters,
        )

    def influence(self) -> Influence:
        return Influence(
            lambda x: _Flexibilities(self.flexibility(x)[:, None], self.shares),
            lambda x, z: np.full((len(self.shares), 1), self.peak(z).mean()),
        )


def toy(variant: str, capabilities: Collection[str]) -> Problem:
    """Return the toy with one feature or hardship, which `variant` names."""
    dynamic = "linear" in capabilities or "histories" in capabilities
    uncertain = variant == "design_dependent_laws"
    modes = 2 if variant in ("system", "several_modes") else 1
    load = {"never_fails": 1e-3, "always_fails": 1e6}.get(variant, 1.0)
    springs = _Springs(load * np.array([[0.6, 0.3], [0.2, 0.7]])[:modes], dynamic)
    noise = {f"noise{i}": normal(0, 1) for i in range(3)} if dynamic else {"live": normal(1.2, 0.4)}
    fields: dict[str, Any] = {
        "name": f"springs-{variant}",
        "design": [Continuous("k1", 1, 6), Continuous("k2", 1, 6)],
        "random": noise if dynamic else {"dead": normal(1, 0.2), **noise},
        "cost": lambda x: x[0] + x[1],
        "limit_state": springs.margins,
        "target_pf": 0.01,
        "modes": modes,
        "start": [4.0, 4.0],
    }
    variants: dict[str, dict[str, Any]] = {
        "discrete": {"design": [Continuous("k1", 1, 6), Discrete("k2", [1, 2, 2.5, 3, 4, 6])]},
        "system": {"system": True},
        "constraints": {"constraints": lambda x: [x[0] - x[1]]},
        "loss": {"loss": lambda x, z, g: 2 * (1 - g[:, 0])},
        "failure_cost": {"failure_cost": 30.0},
        "no_target": {"failure_cost": 30.0, "target_pf": None},
        "several_modes": {"target_pf": [0.01, 0.02]},
        "design_dependent_laws": {"random": lambda x: {"dead": normal(1, 0.05 * x[0]), **noise}},
        "unsafe_start": {"start": [1.0, 1.0]},
    }
    if "linear" in capabilities:
        fields["linear"] = LinearResponse(springs.impulse, springs.responses, int(uncertain))
    if "histories" in capabilities:
        fields["histories"] = springs.histories(int(uncertain))
    if "gradients" in capabilities and not uncertain:
        loss = (lambda x, z: -2 * springs.slopes(x, z, 0)) if variant == "loss" else None
        fields["gradients"] = Gradients(springs.slopes, loss, extra_calls=0)
    if "influence" in capabilities:
        fields["influence"] = springs.influence()
    return Problem(**fields | variants.get(variant, {}))
