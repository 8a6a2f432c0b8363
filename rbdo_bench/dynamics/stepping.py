"""Central differences, compiled for one layout of masses and links, with samples side by side.

A sub-step moves the masses under the forces that they carry, then finds each link's new force.
Dashpots see the velocity extrapolated to the new time. All of it is of second order. Only the
layout is compiled in, never a property.
"""

# mypy: allow-untyped-decorators, allow-subclassing-any, allow-untyped-calls

import functools
import hashlib
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import Array
from ..compiled import kernel
from . import force_laws
from .lanes import Lanes, Operand, Rows, call_shared, gathered
from .tables import BILINEAR, BOUC_WEN, CONSTANTS, CONTACT, DAMPER, Joint

LANES = 8  # samples at a time: fewer wait on each instruction, and more spill the registers
_SOURCES = ("stepping.py", "force_laws.py", "lanes.py", "tables.py")


class _Motion:
    """The state of a structure, and the code that advances and reads it.

    `numbers` has a row for each mass's mobility, then `CONSTANTS` for each link.
    """

    def __init__(self, masses: int, joints: tuple[Joint, ...], numbers: Rows, h: Lanes) -> None:
        zeros = functools.partial(Rows.zeros, h.builder, LANES)
        self.masses, self.joints, self.numbers, self.h = range(masses), joints, numbers, h
        self.position, self.midstep_velocity, self.acceleration = (zeros(masses) for _ in range(3))
        self.memories, self.forces = (
            [zeros(force_laws.MEMORY_ROWS) for _ in joints],
            zeros(len(joints)),
        )

    def start_step(self) -> None:
        for joint, memory in zip(self.joints, self.memories, strict=True):
            if joint.kind == CONTACT:
                memory[1] = 0.0

    def substep(self, ground: Lanes) -> None:
        # Node 0 is the ground.
        speeds: list[Operand] = [0.0]
        for m in self.masses:
            relative = self.acceleration[m] - ground
            self.midstep_velocity[m] += self.h * relative
            self.position[m] += self.h * self.midstep_velocity[m]
            speeds.append(self.midstep_velocity[m] + 0.5 * self.h * relative)
        self._solve_dampers()
        loads: list[Operand] = [0.0] * len(speeds)
        for j, joint in enumerate(self.joints):
            force = self._force(j, speeds[joint.second] - speeds[joint.first])
            self.forces[j] = self.memories[j][1] if joint.kind == CONTACT else force
            loads[joint.first] += force
            loads[joint.second] -= force
        for m in self.masses:
            self.acceleration[m] = self.numbers[m] * loads[1 + m]

    def _deformation(self, joint: Joint) -> Any:
        first, second = (self.position[n - 1] if n else 0.0 for n in (joint.first, joint.second))
        return second - first

    def _constants(self, j: int) -> Rows:
        return self.numbers.after(len(self.masses) + CONSTANTS * j)

    def _solve_dampers(self) -> None:
        """Take all dampers through each short stage in turn: one long chain stalls a processor."""
        dampers = [j for j, joint in enumerate(self.joints) if joint.kind == DAMPER]
        for j in dampers:
            self.memories[j][force_laws.DEFORMATION] = self._deformation(self.joints[j])
        for stage, j in itertools.product(force_laws.DAMPER_STAGES, dampers):
            call_shared(stage, self._constants(j), self.memories[j])

    def _force(self, j: int, rate: Any) -> Lanes:
        joint, memory = self.joints[j], self.memories[j]
        c, d = self._constants(j), self._deformation(joint)
        if joint.kind in (BOUC_WEN, BILINEAR):
            return force_laws.yielding(c, memory, d, rate, smooth=joint.kind == BOUC_WEN)
        if joint.kind == DAMPER:
            return memory[force_laws.FORCE]
        if joint.kind == CONTACT:
            return force_laws.contact(
                c, memory, d, rate, hertz=joint.hertz, two_sided=joint.two_sided
            )
        return force_laws.spring(c, d, rate)

    def watched(self) -> list[Lanes]:
        """Return what has peaks, in the order of `Peaks`."""
        of_masses = [rows[m] for rows in (self.position, self.acceleration) for m in self.masses]
        forces = [self.forces[j] for j in range(len(self.joints))]
        return [*of_masses, *map(self._deformation, self.joints), *forces]

    def channels(self, ground: Lanes) -> list[Lanes]:
        """Return the state, in the order of `Structure.states`."""
        return [
            *(self.position[m] for m in self.masses),
            *(
                self.midstep_velocity[m] + 0.5 * self.h * (self.acceleration[m] - ground)
                for m in self.masses
            ),
            *(self.acceleration[m] for m in self.masses),
            *(self.forces[j] for j in range(len(self.joints))),
        ]


class _Program(types.Type):
    """Writes the kernel. It is a type because the cache of kernels knows a type by its name."""

    def __init__(self, masses: int, joints: tuple[Joint, ...]) -> None:
        self.masses, self.joints = masses, joints
        source = b"".join(Path(__file__).with_name(name).read_bytes() for name in _SOURCES)
        super().__init__(f"{masses} {joints} {hashlib.sha256(source).hexdigest()}")

    def write(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        numbers, ground, results, states = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:4], arguments[:4], strict=True)
        )
        substeps, whole = arguments[5], cgutils.intp_t

        def spread(number: Any) -> Lanes:
            return gathered(builder, [number] * LANES)

        def counted(index: Any) -> Lanes:
            return spread(context.cast(builder, index, types.intp, types.float64))

        given, kept = Rows(builder, LANES, numbers.data), Rows(builder, LANES, results.data)
        motion = _Motion(self.masses, self.joints, given, spread(arguments[4]))
        samples, steps = cgutils.unpack_tuple(builder, ground.shape)
        # Lanes beyond the ground's samples repeat its first.
        starts = [
            builder.select(
                builder.icmp_signed("<", lane, samples), builder.mul(lane, steps), whole(0)
            )
            for lane in map(whole, range(LANES))
        ]
        shaking = Rows.zeros(builder, LANES, 1)
        share = counted(whole(1)) / counted(substeps)
        with cgutils.for_range(builder, steps) as step:
            places = [builder.gep(ground.data, [builder.add(at, step.index)]) for at in starts]
            end = gathered(builder, list(map(builder.load, places)))
            rise = (end - shaking[0]) * share
            motion.start_step()
            with cgutils.for_range(builder, substeps):
                motion.substep(shaking[0])
                shaking[0] += rise
            shaking[0] = end
            for row, value in enumerate(watched := motion.watched()):
                # The outer abs keeps LLVM from making this a masked store, which is slow on AMD.
                kept[row] = abs(kept[row].at_least(abs(value)))
            with builder.if_then(builder.icmp_signed(">", states.nitems, whole(0)), likely=False):
                channels = motion.channels(end)
                skipped = builder.mul(step.index, whole(len(channels) * LANES))
                record = Rows(builder, LANES, builder.gep(states.data, [skipped]))
                for row, value in enumerate(channels):
                    record[row] = value
        for j, memory in enumerate(motion.memories):
            kept[len(watched) + j] = memory[0]


@functools.cache
def stepper(masses: int, joints: tuple[Joint, ...]) -> Callable[..., None]:
    """Return `integrate(numbers, ground, results, states, h, substeps)` for `LANES` samples.

    `ground` is (at most LANES, steps); the other arrays have LANES on their last axis. `results`,
    zero at first, gets the peaks and then each link's depth of penetration. `states` gets
    (steps, channels) unless it is empty.
    """
    program = _Program(masses, joints)

    @intrinsic
    def written(typing: Any, a: Any, b: Any, c: Any, d: Any, h: Any, substeps: Any) -> Any:
        return types.void(a, b, c, d, types.float64, types.intp), program.write

    @kernel
    def integrate(
        numbers: Array, ground: Array, results: Array, states: Array, h: float, substeps: int
    ) -> None:
        written(numbers, ground, results, states, h, substeps)

    return integrate
