"""A structure as the kernel reads it: checked numbers in arrays, and whether a step is stable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, as_floats
from ..errors import InputError
from .links import Bilinear, BoucWen, Contact, Damper, Link, Property, Spring, Yielding

SPRING, BOUC_WEN, BILINEAR, DAMPER, CONTACT = range(5)
KINDS = {Spring: SPRING, BoucWen: BOUC_WEN, Bilinear: BILINEAR, Damper: DAMPER, Contact: CONTACT}
CONSTANTS = 4  # the most that a link has
# A contact's stiffness counts this many times, which asks for three sub-steps to an impact. With
# fewer the stepping is stable, but an impact gains or loses energy by chance.
IMPACT_FACTOR = 4.0

_TINY, _HUGE = np.finfo(float).tiny, np.finfo(float).max
_POSITIVE = (_TINY, _HUGE, "positive and finite")
_NOT_NEGATIVE = (0.0, _HUGE, "finite and not negative")
_RANGES = {
    "mass": _POSITIVE,
    "strength": _POSITIVE,
    "brace": (_TINY, math.inf, "positive"),
    "hardening": (0.0, 1.0, "from 0 to 1"),
    "exponent": (0.1, 1.0, "from 0.1 to 1"),
}


class Joint(NamedTuple):
    """What is compiled in of a link. Its ends count the ground as 0, and the masses from 1."""

    kind: int
    first: int
    second: int
    hertz: bool = False
    two_sided: bool = False


@dataclass(frozen=True)
class Tables:
    """The last axis of each property runs over the samples, or has length 1 if they all agree."""

    joints: tuple[Joint, ...]
    mobilities: Array  # (1 + masses, samples): 1 / mass
    constants: Array  # (links, CONSTANTS, samples)
    demands: Array  # (links, samples): h^2 k / 4 + h c, at the stiffest that a link can be

    def crowding(self, demands: Array) -> Array:
        """Return for each sample a number that is below 1 only if the stepping is stable.

        That needs M - h^2 K / 4 - h C to be positive definite; this is Gershgorin's bound.
        """
        roots = np.sqrt(self.mobilities)
        rows = np.zeros((len(roots), demands.shape[1]))
        for (_, first, second, *_), demand in zip(self.joints, demands, strict=True):
            shared = demand * (roots[first] + roots[second])
            rows[first] += shared
            rows[second] += shared
        crowding: Array = (rows * roots).max(axis=0)
        return crowding

    def impacts(self, depths: Array, h: float) -> Array:
        """Return the demands, with each contact's at the deepest penetration that it reached."""
        demands = np.array(np.broadcast_to(self.demands, depths.shape))
        for j, joint in enumerate(self.joints):
            if joint.kind == CONTACT:
                (stiffness, damping), exponent = self.constants[j, :2], 1.5 if joint.hertz else 1
                secant = stiffness * depths[j] ** (exponent - 1)
                demands[j] = (IMPACT_FACTOR * h * exponent / 4 + damping * depths[j]) * h * secant
        return demands


def tabulate(masses: Sequence[Property], links: Sequence[Link], h: float) -> Tables:
    """Check every property, and work out the kernel's constants for a sub-step of `h`."""
    weights = [_checked(mass, "mass", f"mass {i}") for i, mass in enumerate(masses)]
    properties = [_properties(link, j) for j, link in enumerate(links)]
    lengths = {v.size for v in weights} | {v.size for each in properties for v in each.values()}
    if len(lengths - {1}) > 1:
        raise InputError(f"properties need one entry per sample, got lengths {sorted(lengths)}")
    samples = max(lengths - {1}, default=1)
    mobilities = np.zeros((1 + len(masses), samples))
    for i, weight in enumerate(weights):
        mobilities[1 + i] = 1 / weight
    constants, demands = np.zeros((len(links), CONSTANTS, samples)), np.zeros((len(links), samples))
    for j, (link, given) in enumerate(zip(links, properties, strict=True)):
        mobility = mobilities[link.first + 1] + mobilities[link.second + 1]
        values, demands[j] = _constants(link, given, mobility, h)
        for row, value in enumerate(values):
            constants[j, row] = value
    return Tables(tuple(map(_joint, links)), mobilities, constants, demands)


def _joint(link: Link) -> Joint:
    shape = (bool(link.hertz), bool(link.two_sided)) if isinstance(link, Contact) else ()
    return Joint(KINDS[type(link)], int(link.first) + 1, int(link.second) + 1, *shape)


def _constants(
    link: Link, given: dict[str, Array], mobility: Array, h: float
) -> tuple[list[Property], Property]:
    """Return what the kernel needs of a link, in its order, and the link's demand on the step."""
    if isinstance(link, Damper):
        present, power = given["size"] > 0, 1 / given["exponent"]
        brace = np.minimum(given["brace"], 1 / (h**2 * mobility))
        scale = np.log2(brace) - np.log2(np.where(present, given["size"], brace))
        offset = math.log2(2 * h / 3) + power * scale
        return [present * brace, offset, power, given["exponent"]], present * brace * h**2 / 4
    stiffness, damping = given["stiffness"], given["damping"]
    if isinstance(link, Contact):
        factor = 0.0 if link.hertz else IMPACT_FACTOR  # Hertz's stiffness is known only afterwards
        return [stiffness, damping, given["gap"]], factor * stiffness * h**2 / 4
    demand = stiffness * h**2 / 4 + damping * h
    if isinstance(link, Yielding):
        hardening, strength = given["hardening"], given["strength"]
        plastic = (1 - hardening) * strength
        return [hardening * stiffness, damping, plastic, stiffness / strength], demand
    return [stiffness, damping], demand


def _properties(link: Link, index: int) -> dict[str, Array]:
    return {
        name: _checked(value, name, f"the {name} of link {index} ({type(link).__name__})")
        for name, value in vars(link).items()
        if name not in ("first", "second")
    }


def _checked(value: object, name: str, what: str) -> Array:
    if name in ("hertz", "two_sided") and not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, got {value!r:.60}")
    values = as_floats(value, what)
    if values.ndim > 1:
        raise InputError(f"{what} must be a number or one per sample, got shape {values.shape}")
    low, high, words = _RANGES.get(name, _NOT_NEGATIVE)
    allowed = (values >= low) & (values <= high)
    if not allowed.all():
        raise InputError(f"{what} must be {words}, got {values[~allowed][0]:g}")
    return values
