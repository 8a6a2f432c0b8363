"""Central differences for any structure, with samples side by side.

A sub-step moves the masses under the forces that they carry, then finds each link's new force.
Dashpots see the velocity extrapolated to the new time. A damper's stroke is implicit (the backward
difference of second order), so any size is stable. All of it is of second order.
"""

# mypy: no-warn-return-any

import math

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from .force_laws import bouc_wen, brace_share, log2
from .lanes import LANES, Lanes, if_above, load, store
from .tables import BILINEAR, CONSTANTS, CONTACT, DAMPER, SPRING

# What is kept of a mass, and of a link after its constants. Node 0 is the ground.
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
    node = np.empty((1 + masses, PEAK_ACCELERATION + 1, LANES))
    link = np.empty((links, PEAK_FORCE + 1, LANES))
    shaking = np.empty((1, 2, LANES))  # at the start and the end of a step
    rows = np.empty(LANES, np.uintp)

    def across(j: int, row: int) -> Lanes:
        return load(node, joints[j, 2], row) - load(node, joints[j, 1], row)

    def move(m: int, base: Lanes) -> None:
        gain = h * (load(node, m, LOAD) * load(node, m, MOBILITY) - base)
        velocity = load(node, m, MIDSTEP_VELOCITY) + gain
        store(node, m, MIDSTEP_VELOCITY, velocity)
        store(node, m, VELOCITY, velocity + 0.5 * gain)
        store(node, m, POSITION, load(node, m, POSITION) + h * velocity)
        store(node, m, LOAD, 0.0)

    def spring(j: int, deformation: Lanes) -> Lanes:
        return load(link, j, 0) * deformation + load(link, j, 1) * across(j, VELOCITY)

    def yielding(j: int, deformation: Lanes) -> Lanes:
        z, move = load(link, j, MEMORY), load(link, j, 3) * (deformation - load(link, j, EARLIER))
        z = min(max(z + move, -1.0), 1.0) if joints[j, 0] == BILINEAR else bouc_wen(z, move)
        store(link, j, MEMORY, z)
        store(link, j, EARLIER, deformation)
        return spring(j, deformation) + load(link, j, 2) * z

    def damper(j: int, deformation: Lanes) -> Lanes:
        # The brace takes a share of the stretch beyond the extrapolated stroke, the fluid the rest.
        stroke, power = load(link, j, MEMORY), load(link, j, 2)
        stretch = deformation - stroke - (stroke - load(link, j, EARLIER)) * (1 / 3)
        level = load(link, j, 1) + (power - 1) * log2(abs(stretch))
        elastic = stretch * brace_share(level, power, load(link, j, 3))
        store(link, j, EARLIER, stroke)
        store(link, j, MEMORY, deformation - elastic)
        return load(link, j, 0) * elastic

    def contact(j: int, deformation: Lanes) -> Lanes:
        side = if_above(deformation * load(link, j, 4), 0.0, 1.0, -1.0)
        depth = max(side * deformation - load(link, j, 2), 0.0)
        store(link, j, MEMORY, max(load(link, j, MEMORY), depth))
        elastic = load(link, j, 0) * depth * if_above(load(link, j, 3), 0.0, math.sqrt(depth), 1.0)
        return side * elastic * max(1 + load(link, j, 1) * side * across(j, VELOCITY), 0.0)

    def carry(j: int, substep: int) -> None:
        kind, a, b, deformation = joints[j, 0], joints[j, 1], joints[j, 2], across(j, POSITION)
        if kind == SPRING:
            force = shown = spring(j, deformation)
        elif kind == DAMPER:
            force = shown = damper(j, deformation)
        elif kind == CONTACT:
            force, held = contact(j, deformation), load(link, j, FORCE)
            shown = if_above(abs(held), abs(force), held, force) if substep else force
        else:
            force = shown = yielding(j, deformation)
        store(link, j, FORCE, shown)
        if a:
            store(node, a, LOAD, load(node, a, LOAD) + force)
        store(node, b, LOAD, load(node, b, LOAD) - force)

    def keep_peak(table: Array, item: int, row: int, value: Lanes) -> None:
        store(table, item, row, max(load(table, item, row), abs(value)))

    def record(sample: int, step: int, i: int) -> None:
        for m in range(masses):
            absolute = node[1 + m, LOAD, i] * node[1 + m, MOBILITY, i]
            velocity = node[1 + m, MIDSTEP_VELOCITY, i] + h / 2 * (absolute - shaking[0, 1, i])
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
        for i in range(LANES):  # spare lanes repeat the last sample
            rows[i] = min(first + i, len(ground) - 1)
            column = min(first + i, mobilities.shape[1] - 1)
            for m in range(1 + masses):
                node[m, MOBILITY, i] = mobilities[m, column]
            for j in range(links):
                for row in range(CONSTANTS):
                    link[j, row, i] = constants[j, row, column]
        for step in range(ground.shape[1]):
            store(shaking, 0, 0, load(shaking, 0, 1))
            for i in range(LANES):
                shaking[0, 1, i] = ground[rows[i], step]
            for substep in range(substeps):
                base = load(shaking, 0, 0)
                if substep:
                    base = base + substep / substeps * (load(shaking, 0, 1) - base)
                for m in range(1, 1 + masses):
                    move(m, base)
                for j in range(links):
                    carry(j, substep)
            for m in range(1, 1 + masses):
                keep_peak(node, m, PEAK_POSITION, load(node, m, POSITION))
                keep_peak(node, m, PEAK_ACCELERATION, load(node, m, LOAD) * load(node, m, MOBILITY))
            for j in range(links):
                keep_peak(link, j, PEAK_DEFORMATION, across(j, POSITION))
                keep_peak(link, j, PEAK_FORCE, load(link, j, FORCE))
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
