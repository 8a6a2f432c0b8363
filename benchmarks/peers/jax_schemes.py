"""Our two stepping schemes under JAX: `jit` of `vmap` of `scan`, in double precision on one thread.

Each is written for one sample, with the structure's links unrolled, and keeps only the peaks of
displacement.
"""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from rbdo_bench import Array
from rbdo_bench.dynamics import Structure, force_laws, tables
from rbdo_bench.problems.dynamics import bouc_wen, two_storey

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)


def _batched(one: Callable[..., Any], *inputs: Array) -> Callable[[], Array]:
    """The inputs hold the samples on their last axis, and are handed over beforehand."""
    compiled, given = jax.jit(jax.vmap(one, in_axes=-1)), list(map(jnp.asarray, inputs))
    return lambda: np.asarray(compiled(*given))


def runge_kutta(frame: bouc_wen.HystereticFrame, x: Array, z: Array) -> Callable[[], Array]:
    """Return a function that gives the top floor's peak displacements."""
    transition, reading = frame._filters
    k1, k2 = two_storey.STIFFNESS / two_storey.MASS * x
    frequencies, hardening = two_storey.vibration_modes(x)[0], frame.hardening
    by_stiffness = 2 * two_storey.DAMPING / frequencies.sum()
    by_mass, h = by_stiffness * frequencies.prod(), frame.ground.time_step / frame.substeps

    def rates(y: Any, ground: Any) -> Any:
        def storey(d: Any, v: Any, z: Any) -> Any:
            flow = jnp.where(v * z > 0, v * (1 - jnp.minimum(z * z, 1)), v)
            return hardening * d + (1 - hardening) * z + by_stiffness * v, flow

        (s1, z1), (s2, z2) = storey(*y[:3]), storey(*y[3:])
        low, top = k2 * s2 - k1 * s1 - ground, k1 * s1 - 2 * k2 * s2
        return y[1], low - by_mass * y[1], z1, y[4], top - by_mass * y[4], z2

    def moved(y: Any, dt: float, rate: Any) -> Any:
        return [value + dt * slope for value, slope in zip(y, rate, strict=True)]

    def substep(y: Any, ground: Any) -> Any:
        a = rates(y, ground[0])
        b = rates(moved(y, h / 2, a), ground[1])
        c = rates(moved(y, h / 2, b), ground[1])
        d = rates(moved(y, h, c), ground[2])
        return moved(y, h / 6, moved(moved(a, 1, d), 2, moved(b, 1, c)))

    def step(carry: Any, white: Any) -> Any:
        y, filters, peak = carry
        ground, filters = (
            [sum(w * s for w, s in zip(row, [*filters, white], strict=True)) for row in weights]
            for weights in (reading, transition)
        )
        for j in range(frame.substeps):
            y = substep(y, ground[2 * j : 2 * j + 3])
        return (y, filters, jnp.maximum(peak, abs(y[0] + y[3]))), None

    def one(noise: Any) -> Any:
        white = (frame.ground.envelope * noise)[:-1]
        return bouc_wen.YIELD_DRIFT * jax.lax.scan(step, ([0.0] * 6, [0.0] * 4, 0.0), white)[0][2]

    return _batched(one, z.T)


def _bouc_wen(z: Any, move: Any) -> Any:
    sign = jnp.copysign(1.0, move)
    loaded, elastic = jnp.maximum(sign * z, 0), abs(move) + jnp.minimum(sign * z, 0)
    loading = jnp.clip(elastic, 0, 2)
    divisor = 1 + loading**2 / 4
    curved = (loaded * divisor + loading) / (divisor + loaded * loading)
    return sign * (jnp.minimum(elastic, 0) + curved)


def _brace_share(level: Any, power: Any, exponent: Any) -> Any:
    lesser = jnp.exp2(jnp.maximum(jnp.minimum(level, -level * exponent), -100))
    brace, dashpot = jnp.where(level > 0, lesser, 1), jnp.where(level > 0, 1, lesser)
    shift = -2 * lesser * (1 + lesser) / ((2 + lesser) * (brace + power * dashpot))
    brace, dashpot = brace * force_laws._exp(shift), dashpot * force_laws._exp(power * shift)
    residual, slope = brace + dashpot - 1, brace + power * dashpot
    bend = power * (power - 1) * dashpot / 2
    return brace - brace * residual * slope / (slope**2 - residual * bend)


def _force(joint: tables.Joint, c: Any, d: Any, rate: Any, memory: Any) -> Any:
    """Return a link's force and new memory, given its constants `c` and deformation `d`."""
    kind = joint.kind
    if kind == tables.SPRING:
        return c[0] * d + c[1] * rate, memory
    if kind == tables.CONTACT:
        side = jnp.copysign(1.0, d) if joint.two_sided else -1.0
        depth = jnp.maximum(side * d - c[2], 0)
        elastic = c[0] * depth * (jnp.sqrt(depth) if joint.hertz else 1)
        return side * elastic * jnp.maximum(1 + c[1] * side * rate, 0), memory
    latest, earlier = memory
    if kind == tables.DAMPER:
        stretch = d - latest - (latest - earlier) / 3
        level = c[1] + (c[2] - 1) * jnp.log2(abs(stretch) + 1e-300)
        elastic = stretch * _brace_share(level, c[2], c[3])
        return c[0] * elastic, (d - elastic, latest)
    move = c[3] * (d - earlier)
    z = jnp.clip(latest + move, -1, 1) if kind == tables.BILINEAR else _bouc_wen(latest, move)
    return c[0] * d + c[1] * rate + c[2] * z, (z, d)


def central_differences(
    structure: Structure, ground: Array, time_step: float, substeps: int
) -> Callable[[], Array]:
    """Return a function that gives the masses' peak displacements."""
    h = time_step / substeps
    table = tables.tabulate(structure.masses, structure.links, h)
    numbers = np.vstack([table.mobilities[1:], *table.constants])
    masses, joints = len(structure.masses), table.joints
    uncertain = np.flatnonzero(np.ptp(numbers, axis=1)).tolist()

    def one(accelerations: Any, *own: Any) -> Any:
        # What all samples share is compiled in.
        known = [dict(zip(uncertain, own, strict=True)).get(i, n[0]) for i, n in enumerate(numbers)]

        def substep(state: Any, base: Any) -> Any:
            u, v, loads, memories = state
            gains = [h * (loads[m] * known[m] - base) for m in range(masses)]
            v = [v[m] + gains[m] for m in range(masses)]
            u = [u[m] + h * v[m] for m in range(masses)]
            at, speed = [0.0, *u], [0.0, *(v[m] + gains[m] / 2 for m in range(masses))]
            loads, memories = [0.0] * (1 + masses), list(memories)
            for j, joint in enumerate(joints):
                a, b, c = joint.first, joint.second, known[masses + tables.CONSTANTS * j :]
                force, memories[j] = _force(
                    joint, c, at[b] - at[a], speed[b] - speed[a], memories[j]
                )
                loads[a], loads[b] = loads[a] + force, loads[b] - force
            return (u, v, loads[1:], memories), None

        def step(carry: Any, end: Any) -> Any:
            state, start, peaks = carry
            bases = start + np.arange(substeps) / substeps * (end - start)
            state = jax.lax.scan(substep, state, bases)[0]
            peaks = [jnp.maximum(peaks[m], abs(state[0][m])) for m in range(masses)]
            return (state, end, peaks), None

        rest = [0.0] * masses
        memories = [() if k in (tables.SPRING, tables.CONTACT) else (0.0, 0.0) for k, *_ in joints]
        carry = (rest, rest, rest, memories), 0.0, rest
        return jnp.stack(jax.lax.scan(step, carry, accelerations)[0][2])

    return _batched(one, ground.T, *numbers[uncertain])
