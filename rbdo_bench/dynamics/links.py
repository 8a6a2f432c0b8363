"""What joins two masses, or a mass and the ground."""

from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from ..arrays import Array

GROUND = -1
"""The ground, as an end of a link. Masses count from 0, so storey `i` joins `i - 1` and `i`."""

Property: TypeAlias = float | Array


@dataclass(frozen=True, eq=False)
class Link:
    """Its deformation is the displacement of `second` less that of `first`; tension is positive."""

    first: int
    second: int


@dataclass(frozen=True, eq=False)
class Spring(Link):
    """A linear spring and a dashpot side by side. Either may be left out.

    Parameters
    ----------
    first, second
        The masses that it joins, counted from 0, or `GROUND`.
    stiffness
        In N/m.
    damping
        In N s/m.
    """

    _: KW_ONLY
    stiffness: Property = 0.0
    damping: Property = 0.0


@dataclass(frozen=True, eq=False)
class Yielding(Link):
    """A link whose force is `stiffness (hardening d + (1 - hardening) z) + damping d'`."""

    _: KW_ONLY
    stiffness: Property
    strength: Property
    hardening: Property = 0.0
    damping: Property = 0.0


class BoucWen(Yielding):
    """A link that yields smoothly, such as a storey or a lead-rubber bearing.

    At a deformation d it carries `stiffness (hardening d + (1 - hardening) z) + damping d'`, with
    `z' = d' - (|d'| |z| z + d' z^2) / (2 dy^2)` and `dy = strength / stiffness`. That is the
    Bouc-Wen law with exponent 2 and equal shape parameters: it unloads at its initial stiffness.

    Parameters
    ----------
    first, second : int
        The masses that it joins, counted from 0, or `GROUND`.
    stiffness : float or array
        Before yield, in N/m.
    strength : float or array
        The yield force, in N.
    hardening : float or array
        The stiffness after yield over that before, from 0 (the default) to 1.
    damping : float or array
        Of a dashpot beside it, in N s/m; 0 by default.
    """


class Bilinear(Yielding):
    """A link that yields sharply, with kinematic hardening. It takes the arguments of `BoucWen`."""


@dataclass(frozen=True, eq=False)
class Damper(Link):
    """A viscous damper with the force `size |v|^exponent`, in series with its brace.

    Parameters
    ----------
    first, second
        The masses that it joins, counted from 0, or `GROUND`.
    size
        The force at a stroke velocity v of 1 m/s, in N. With 0 there is no damper.
    exponent
        From 0.1 to 1.
    brace
        The brace's stiffness in N/m; rigid by default. No brace is taken as stiffer than the
        sub-step h can follow, `1 / (h^2 (1 / m1 + 1 / m2))`, which keeps a damper that sticks from
        chattering. The error vanishes with h like that of the stepping.
    """

    _: KW_ONLY
    size: Property
    exponent: Property = 1.0
    brace: Property = float("inf")


@dataclass(frozen=True, eq=False)
class Contact(Link):
    """A stop that pushes two masses apart once they have closed a gap.

    `first` stands on the negative side of `second`, so they touch at a deformation of `-gap`. At a
    penetration p the force is `stiffness p (1 + damping p')`, and it never pulls. An impact is
    brief, so the force reported at a step is the largest of the sub-steps that led to it.

    Parameters
    ----------
    first, second
        The masses that it joins, counted from 0, or `GROUND`.
    stiffness
        In N/m, or N/m^1.5 with `hertz`.
    gap
        In m.
    damping
        In s/m (Hunt and Crossley). For a coefficient of restitution e near 1 at an impact
        velocity v, it is about `1.5 (1 - e) / v`.
    hertz
        Whether the force grows as p^1.5 instead of p.
    two_sided
        Whether there is also a stop at a deformation of `+gap`, as in a moat.
    """

    _: KW_ONLY
    stiffness: Property
    gap: Property
    damping: Property = 0.0
    hertz: bool = False
    two_sided: bool = False
