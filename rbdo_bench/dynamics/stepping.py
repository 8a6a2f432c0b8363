"""Central differences for any structure, with samples side by side.

A sub-step moves the masses under the forces that they carry, then finds each link's new force.
Dashpots see the velocity extrapolated to the new time. A damper's stroke is implicit (the backward
difference of second order), so any size is stable. All of it is of second order.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from .force_laws import bouc_wen, brace_share, exp2, first_correction, log2
from .tables import BILINEAR, BOUC_WEN, CONSTANTS, CONTACT, DAMPER, SPRING

LANES = 64  # samples at a time: enough to pay for starting a loop, few enough to stay in cache

# What is kept of a mass, and of a link after its constants, for each lane.
MOBILITY, POSITION, MIDSTEP_VELOCITY, VELOCITY, LOAD, PEAK_POSITION, PEAK_ACCELERATION = range(7)
FORCE, MEMORY, EARLIER, PEAK_DEFORMATION, PEAK_FORCE = range(CONSTANTS, CONSTANTS + 5)


@kernel
def integrate(
    joints: Array,
    mobilities: Array,
    constants: Array,
    ground: Array,
    h: float,
    substeps: int,
    peaks: Array,
    depths: Array,
    states: Array,
) -> None:
    """Fill `peaks`, the contacts' `depths` and, unless it is empty, `states`.

    `ground` and the properties have an entry per sample, or one for all.
    """
    masses, links, samples = len(mobilities) - 1, len(joints), peaks.shape[1]
    # Allocated here, so that the compiler knows the strides.
    node = np.empty((1 + masses, PEAK_ACCELERATION + 1, LANES))
    link = np.empty((links, PEAK_FORCE + 1, LANES))
    shaking, work = np.empty((2, LANES)), np.empty((4, LANES))

    def across(row: int, a: int, b: int, i: int) -> float:
        return node[b, row, i] - node[a, row, i]  # type: ignore[no-any-return]

    def linear(j: int, a: int, b: int, i: int) -> float:
        spring = link[j, 0, i] * across(POSITION, a, b, i)
        return spring + link[j, 1, i] * across(VELOCITY, a, b, i)  # type: ignore[no-any-return]

    def carry(j: int, a: int, b: int, i: int, force: float) -> None:
        link[j, FORCE, i] = force
        node[a, LOAD, i] += force
        node[b, LOAD, i] -= force

    def move_masses(fraction: float, width: int) -> None:
        for m in range(1, 1 + masses):
            for i in range(width):
                base = shaking[0, i] + fraction * (shaking[1, i] - shaking[0, i])
                gain = h * (node[m, LOAD, i] * node[m, MOBILITY, i] - base)
                velocity = node[m, MIDSTEP_VELOCITY, i] + gain
                node[m, MIDSTEP_VELOCITY, i] = velocity
                node[m, VELOCITY, i] = velocity + gain / 2
                node[m, POSITION, i] += h * velocity
                node[m, LOAD, i] = 0.0

    def yielding(j: int, a: int, b: int, width: int, smooth: bool) -> None:
        for i in range(width):
            deformation = across(POSITION, a, b, i)
            move, z = link[j, 3, i] * (deformation - link[j, EARLIER, i]), link[j, MEMORY, i]
            z = bouc_wen(z, move) if smooth else min(max(z + move, -1.0), 1.0)
            force = linear(j, a, b, i) + link[j, 2, i] * z
            link[j, MEMORY, i], link[j, EARLIER, i] = z, deformation
            carry(j, a, b, i, force)

    def damper(j: int, a: int, b: int, width: int) -> None:
        # The brace takes a share y of the stretch beyond the extrapolated stroke, and the dashpot
        # the rest: y + 2^level y^power = 1. Short loops, since one long chain stalls the processor.
        for i in range(width):
            stroke = link[j, MEMORY, i] + (link[j, MEMORY, i] - link[j, EARLIER, i]) * (1 / 3)
            stretch = across(POSITION, a, b, i) - stroke
            work[0, i] = stretch
            work[1, i] = link[j, 1, i] + (link[j, 2, i] - 1) * log2(abs(stretch))
        for i in range(width):
            level = work[1, i]
            lesser = exp2(min(level, -level * link[j, 3, i]))
            work[1, i], work[2, i] = (lesser, 1.0) if level > 0 else (1.0, lesser)
        for i in range(width):
            work[3, i] = first_correction(work[1, i], work[2, i], link[j, 2, i])
        for i in range(width):
            work[0, i] *= brace_share(work[1, i], work[2, i], link[j, 2, i], work[3, i])
        for i in range(width):
            link[j, EARLIER, i] = link[j, MEMORY, i]
            link[j, MEMORY, i] = across(POSITION, a, b, i) - work[0, i]
            carry(j, a, b, i, link[j, 0, i] * work[0, i])

    def contact(j: int, a: int, b: int, width: int, continuing: bool) -> None:
        for i in range(width):
            deformation = across(POSITION, a, b, i)
            side = 1.0 if deformation * link[j, 4, i] > 0 else -1.0
            depth = max(side * deformation - link[j, 2, i], 0.0)
            root = math.sqrt(depth)
            elastic = link[j, 0, i] * depth * (root if link[j, 3, i] > 0 else 1.0)
            viscous = max(1 + link[j, 1, i] * side * across(VELOCITY, a, b, i), 0.0)
            link[j, MEMORY, i] = max(link[j, MEMORY, i], depth)
            force, held = side * elastic * viscous, link[j, FORCE, i]
            carry(j, a, b, i, force)
            link[j, FORCE, i] = held if continuing & (abs(held) > abs(force)) else force

    def larger(peak: float, value: float) -> float:
        return peak if peak > abs(value) else abs(value)  # unlike max(), this takes a NaN

    def keep_peaks(width: int) -> None:
        for m in range(1, 1 + masses):
            for i in range(width):
                absolute = node[m, LOAD, i] * node[m, MOBILITY, i]
                node[m, PEAK_POSITION, i] = larger(node[m, PEAK_POSITION, i], node[m, POSITION, i])
                node[m, PEAK_ACCELERATION, i] = larger(node[m, PEAK_ACCELERATION, i], absolute)
        for j in range(links):
            a, b = joints[j, 1], joints[j, 2]
            for i in range(width):
                deformation = across(POSITION, a, b, i)
                link[j, PEAK_DEFORMATION, i] = larger(link[j, PEAK_DEFORMATION, i], deformation)
                link[j, PEAK_FORCE, i] = larger(link[j, PEAK_FORCE, i], link[j, FORCE, i])

    def record(sample: int, step: int, i: int) -> None:
        for m in range(masses):
            absolute = node[1 + m, LOAD, i] * node[1 + m, MOBILITY, i]
            velocity = node[1 + m, MIDSTEP_VELOCITY, i] + h / 2 * (absolute - shaking[1, i])
            states[sample, step, m] = node[1 + m, POSITION, i]
            states[sample, step, masses + m] = velocity
            states[sample, step, 2 * masses + m] = absolute
        for j in range(links):
            states[sample, step, 3 * masses + j] = link[j, FORCE, i]

    for first in range(0, samples, LANES):
        width = min(LANES, samples - first)
        node.fill(0.0)
        link.fill(0.0)
        shaking.fill(0.0)
        for i in range(width):
            column = min(first + i, mobilities.shape[1] - 1)
            for m in range(1 + masses):
                node[m, MOBILITY, i] = mobilities[m, column]
            for j in range(links):
                for row in range(CONSTANTS):
                    link[j, row, i] = constants[j, row, column]
        for step in range(ground.shape[1]):
            for i in range(width):
                shaking[0, i] = shaking[1, i]
                shaking[1, i] = ground[min(first + i, len(ground) - 1), step]
            for substep in range(substeps):
                move_masses(substep / substeps, width)
                for j in range(links):
                    kind, a, b = joints[j, 0], joints[j, 1], joints[j, 2]
                    if kind == SPRING:
                        for i in range(width):
                            carry(j, a, b, i, linear(j, a, b, i))
                    elif kind == BOUC_WEN:
                        yielding(j, a, b, width, True)
                    elif kind == BILINEAR:
                        yielding(j, a, b, width, False)
                    elif kind == DAMPER:
                        damper(j, a, b, width)
                    elif kind == CONTACT:
                        contact(j, a, b, width, substep > 0)
            keep_peaks(width)
            for i in range(width if len(states) else 0):
                record(first + i, step + 1, i)
        for i in range(width):
            for m in range(masses):
                peaks[m, first + i] = node[1 + m, PEAK_POSITION, i]
                peaks[masses + m, first + i] = node[1 + m, PEAK_ACCELERATION, i]
            for j in range(links):
                peaks[2 * masses + j, first + i] = link[j, PEAK_DEFORMATION, i]
                peaks[2 * masses + links + j, first + i] = link[j, PEAK_FORCE, i]
                depths[j, first + i] = link[j, MEMORY, i]
