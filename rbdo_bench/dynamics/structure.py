"""Masses on a line, joined by links and shaken at the ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from ..arrays import Array, as_floats
from ..errors import InputError
from .links import GROUND, Link, Property
from .tables import CONTACT, KINDS, tabulate


@dataclass(frozen=True, eq=False)
class Peaks:
    """The largest magnitudes at the steps of the ground motion, a row for each sample.

    Attributes
    ----------
    displacement
        (samples, masses), against the ground, in m.
    acceleration
        (samples, masses), absolute, in m/s^2.
    deformation
        (samples, links), in m.
    force
        (samples, links), in N, with that of the link's dashpot.
    """

    displacement: Array
    acceleration: Array
    deformation: Array
    force: Array


@dataclass(frozen=True, eq=False)
class Structure:
    """Masses that move along one line, joined to each other and to the ground.

    A mass, and any property of a link, is a number or an array with an entry for each sample.

    Parameters
    ----------
    masses
        In kg, an item for each mass.
    links
        Each a `Spring`, `BoucWen`, `Bilinear`, `Damper` or `Contact`. Several may join the same
        two masses.
    """

    masses: Sequence[Property] | Array
    links: Sequence[Link]

    def __post_init__(self) -> None:
        for name in ("masses", "links"):
            items = tuple(given) if np.iterable(given := getattr(self, name)) else ()
            if not items:
                raise InputError(f"{name} must be a list of at least one, got {given!r:.60}")
            object.__setattr__(self, name, items)
        for j, link in enumerate(self.links):
            if type(link) not in KINDS:
                kinds = ", ".join(kind.__name__ for kind in KINDS)
                raise InputError(f"link {j} must be one of {kinds}, got {link!r:.60}")
            ends, last = (link.first, link.second), len(self.masses) - 1
            known = all(isinstance(end, Integral) and GROUND <= end <= last for end in ends)
            if not known or link.first == link.second:
                raise InputError(
                    f"link {j} must join two of GROUND and the masses 0 to {last}, got {ends}"
                )

    def peaks(self, ground: Array, time_step: float, *, substeps: int = 4) -> Peaks:
        """Shake the structure from rest, and return its peaks. No history is stored.

        Parameters
        ----------
        ground
            (samples, steps), or (steps,) for all samples: the ground's acceleration in m/s^2 at
            the end of each step. It starts from 0 and is linear within a step.
        time_step
            In s.
        substeps
            Central-difference steps to each of the ground's. Doubling it quarters the error.

        Returns
        -------
        Peaks
            A sample's row is NaN if its ground motion holds one, or if a contact was hit so hard
            that it became too stiff for the sub-step.

        Raises
        ------
        InputError
            If a property is out of range, or the sub-step is too long to be stable.
        """
        peaks = self._shake(ground, time_step, substeps, recording=False)[0]
        cuts = np.cumsum([len(self.masses), len(self.masses), len(self.links)])
        return Peaks(*(part.T for part in np.split(peaks, cuts)))

    def states(self, ground: Array, time_step: float, *, substeps: int = 4) -> Array:
        """Shake the structure as `peaks` does, and return (samples, steps + 1, channels).

        The channels are each mass's displacement, then each one's velocity (both against the
        ground), then each one's absolute acceleration, and then each link's force.
        """
        return self._shake(ground, time_step, substeps, recording=True)[1]

    def peaks_of(self, states: Array) -> Peaks:
        """Return exactly what `peaks` would, from `states`. Only the links' ends matter here."""
        states, masses = as_floats(states, "states"), len(self.masses)
        channels = 3 * masses + len(self.links)
        if states.ndim != 3 or states.shape[2] != channels:
            raise InputError(f"states must be (samples, steps + 1, {channels}), got {states.shape}")
        largest = np.maximum(states.max(axis=1), -states.min(axis=1))
        at = {GROUND: 0.0} | {i: states[:, :, i] for i in range(masses)}
        spans = [np.abs(at[link.second] - at[link.first]).max(axis=1) for link in self.links]
        displacement, _, acceleration, force = np.split(largest, masses * np.arange(1, 4), axis=1)
        return Peaks(displacement, acceleration, np.array(spans).T, force)

    def _shake(
        self, ground: Array, time_step: float, substeps: int, *, recording: bool
    ) -> tuple[Array, Array]:
        from .stepping import integrate  # numba is slow to import

        ground = _checked_motion(ground, time_step, substeps)
        h = float(time_step / substeps)
        tables = tabulate(list(self.masses), self.links, h)
        counts = {len(ground), tables.mobilities.shape[1]} - {1}
        if len(counts) > 1:
            given = f"{tables.mobilities.shape[1]} entries and the ground {len(ground)} samples"
            raise InputError(f"the structure's properties have {given}")
        if (tables.crowding(tables.demands) >= 1).any():
            raise InputError(
                f"a sub-step of {h:.3g} s is unstable for so stiff or so damped a structure: "
                f"use substeps={self._stable_substeps(time_step, substeps)} or more"
            )
        samples, masses, links = max(counts, default=1), len(self.masses), len(self.links)
        peaks, depths = np.empty((2 * masses + 2 * links, samples)), np.empty((links, samples))
        states = np.zeros((samples * recording, ground.shape[1] + 1, 3 * masses + links))
        structure = tables.joints, tables.mobilities, tables.constants
        integrate(*structure, ground, h, int(substeps), peaks, depths, states)
        sound = np.isfinite(peaks).all(axis=0) & np.isfinite(ground[:, -1])
        if CONTACT in tables.joints[:, 0]:
            with np.errstate(all="ignore"):
                sound &= tables.crowding(tables.impacts(depths, h)) < 1
        peaks[:, ~sound] = np.nan
        states[~sound[: len(states)]] = np.nan
        return peaks, states

    def _stable_substeps(self, time_step: float, substeps: int) -> int:
        for _ in range(_DOUBLINGS):
            substeps *= 2
            tables = tabulate(list(self.masses), self.links, time_step / substeps)
            if (tables.crowding(tables.demands) < 1).all():
                break
        return substeps


_DOUBLINGS = 30  # a billion times the sub-steps: beyond any use


def _checked_motion(ground: Array, time_step: float, substeps: int) -> Array:
    ground = as_floats(ground, "the ground's acceleration")
    if ground.ndim not in (1, 2) or not ground.shape[-1]:
        raise InputError(f"the ground's acceleration must be (samples, steps), got {ground.shape}")
    if not (isinstance(time_step, Real) and 0 < time_step < math.inf):
        raise InputError(f"time_step must be a positive number of seconds, got {time_step!r:.60}")
    if not (isinstance(substeps, Integral) and substeps >= 1):
        raise InputError(f"substeps must be a positive whole number, got {substeps!r:.60}")
    # One type of array, so one compilation.
    ground = np.ascontiguousarray(np.atleast_2d(ground)).view()
    ground.flags.writeable = False
    return ground
