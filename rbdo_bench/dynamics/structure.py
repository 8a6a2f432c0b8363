"""Masses on a line, joined by links and shaken at the ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from ..arrays import Array, as_floats
from ..errors import InputError
from .links import GROUND, Link, Property
from .tables import CONTACT, KINDS, Tables, tabulate

_DOUBLINGS = 30  # of the sub-steps, in search of a stable number: beyond any use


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
    The first analysis of a new layout of links compiles it, and keeps it in the user's cache.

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
        samples = max(counts, default=1)
        results, states = _integrate(tables, ground, samples, h, int(substeps), recording=recording)
        peaks, depths = np.split(results, [-len(self.links)])
        sound = np.isfinite(peaks).all(axis=0) & np.isfinite(ground[:, -1])
        if any(joint.kind == CONTACT for joint in tables.joints):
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


def _integrate(
    tables: Tables, ground: Array, samples: int, h: float, substeps: int, *, recording: bool
) -> tuple[Array, Array]:
    """Return the kernel's results, a column for each sample, and any states."""
    from .stepping import LANES, stepper  # numba is slow to import

    masses, links, steps = len(tables.mobilities) - 1, len(tables.joints), ground.shape[1]
    integrate, blocks = stepper(masses, tables.joints), -(-samples // LANES)
    numbers = np.vstack([tables.mobilities[1:], *tables.constants])
    # Spare lanes repeat the last sample.
    columns = np.arange(blocks * LANES).clip(max=numbers.shape[1] - 1).reshape(blocks, LANES)
    given, results = _aligned(len(numbers), LANES), _aligned(blocks, 2 * masses + 3 * links, LANES)
    states = np.zeros((samples * recording, steps + 1, 3 * masses + links))
    recorded = np.empty((steps * recording, states.shape[2], LANES))
    for block in range(blocks):
        rows = slice(block * LANES, (block + 1) * LANES)
        motion = ground[rows] if len(ground) > 1 else ground
        numbers.take(columns[block], axis=1, out=given)
        integrate(given, motion, results[block], recorded, h, substeps)
        if recording:
            states[rows, 1:] = recorded.transpose(2, 0, 1)[: samples - rows.start]
    return results.transpose(1, 0, 2).reshape(results.shape[1], -1)[:, :samples], states


def _aligned(*shape: int) -> Array:
    """Return zeros that start on a cache line, so that no vector lies across two."""
    spare = np.zeros(math.prod(shape) + 8)
    return spare[-(spare.ctypes.data // 8) % 8 :][: math.prod(shape)].reshape(shape)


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
