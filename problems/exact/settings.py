"""The sizes and variants of the suite, and which combinations of settings can be built."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

import rbdo_bench as rb

from .shapes import SHAPES

ShapeName = Literal[
    "plane", "two-sided", "concave", "convex", "series", "corner", "hidden", "sphere", "plateau"
]
SizeName = Literal["small", "middle", "large"]
VariantName = Literal[
    "rare", "catalogues", "system", "failure-cost", "local-optima", "rounded", "many-inputs"
]

# Variables, inputs and modes.
SIZES = {"small": (3, 4, 1), "middle": (8, 12, 3), "large": (30, 40, 5)}
VARIANTS: dict[str, dict[str, Any]] = {
    "rare": {"shape": "concave", "beta": 4.75},
    "catalogues": {"shape": "plane"},
    "system": {"shape": "concave"},
    "failure-cost": {"shape": "two-sided"},
    "local-optima": {"shape": "plane"},
    "rounded": {"shape": "convex"},
    "many-inputs": {"shape": "concave", "inputs": 1000},
}
# From here up, the tangent to Pf at beta stays under 1/2, and so under Pf, throughout the box (an
# index falls by 83 at most). That makes the optimum with a cost of failure the global one.
LEAST_BETA_WITH_FAILURE_COST = 3


@dataclass(frozen=True)
class Settings:
    """Everything that defines one problem."""

    variables: int
    inputs: int
    modes: int
    shape: str = "plane"
    beta: float = 3.0
    variant: str | None = None
    instance: int = 0

    @classmethod
    def completed(cls, size: str | None, **settings: Any) -> Self:
        """Fill in what is None: from the variant, else from the size, else from the defaults."""
        given = {name: value for name, value in settings.items() if value is not None}
        implied = VARIANTS.get(given.get("variant", ""), {})
        complete = replace(cls(*SIZES[size or "middle"]), **implied | given)
        if obstacle := complete._obstacle():
            raise rb.InputError(f"problem 'exact': {obstacle}")
        return complete

    def generator(self) -> np.random.Generator:
        """Return the stream of all draws. It ignores beta, so one instance can be made rarer."""
        key = f"{self.shape} {self.variables} {self.inputs} {self.modes} {self.variant}"
        digest = hashlib.sha256(f"{key} {self.instance}".encode()).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))

    def _obstacle(self) -> str:
        directions = SHAPES[self.shape].directions
        if self.variant == "system":
            if directions is None:
                return (
                    f"variant 'system' gives each mode inputs of its own, but shape {self.shape!r} "
                    "uses all inputs in every mode"
                )
            if self.inputs < directions * self.modes:
                return (
                    f"variant 'system' gives each mode {directions} inputs of its own in shape "
                    f"{self.shape!r}, so modes={self.modes} needs at least "
                    f"{directions * self.modes} inputs, got inputs={self.inputs}"
                )
        if self.inputs < (directions or 1):
            return (
                f"shape {self.shape!r} needs at least {directions} inputs, got inputs={self.inputs}"
            )
        if self.variant == "failure-cost" and self.beta < LEAST_BETA_WITH_FAILURE_COST:
            return (
                f"variant 'failure-cost' has a known optimum only for a beta of at least "
                f"{LEAST_BETA_WITH_FAILURE_COST}, got beta={self.beta:g}"
            )
        return ""
