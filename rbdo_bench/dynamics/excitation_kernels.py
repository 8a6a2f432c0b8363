"""Compiled loops that add excitations to ground accelerations, a row a sample."""

import math

from ..arrays import Array
from ..compiled import kernel


@kernel
def add_noise(
    noise: Array, scales: Array, amplitudes: Array, flow: Array, reading: Array, ground: Array
) -> None:
    """Run both filters. The soil's does not feel the high-pass, so those terms are left out."""
    a0, a1, aw = flow[0, 0], flow[0, 1], flow[0, 4]
    b0, b1, bw = flow[1, 0], flow[1, 1], flow[1, 4]
    c0, c1, c2, c3, cw = flow[2, 0], flow[2, 1], flow[2, 2], flow[2, 3], flow[2, 4]
    d0, d1, d2, d3, dw = flow[3, 0], flow[3, 1], flow[3, 2], flow[3, 3], flow[3, 4]
    r0, r1, r2, r3 = reading[0], reading[1], reading[2], reading[3]
    for i in range(len(noise)):
        scale = scales[i]
        a = b = c = d = 0.0
        for k in range(len(amplitudes)):
            w = scale * amplitudes[k] * noise[i, k]
            c, d = (
                cw * w + c0 * a + c1 * b + c2 * c + c3 * d,
                dw * w + d0 * a + d1 * b + d2 * c + d3 * d,
            )
            a, b = aw * w + a0 * a + a1 * b, bw * w + b0 * a + b1 * b
            ground[i, k] += r0 * a + r1 * b + r2 * c + r3 * d


@kernel
def add_pulses(pulses: Array, time_step: float, steps: int, ground: Array) -> None:
    """Add the slope of each velocity pulse. Two turning phasors stand in for sines at each step."""
    for i in range(len(pulses)):
        amplitude, period, cycles = pulses[i, 0], pulses[i, 1], pulses[i, 3]
        if not (period > 0 and cycles > 1 and math.isfinite(period * cycles + pulses[i, 2])):
            for k in range(steps):
                ground[i, k] = math.nan
            continue
        half, frequency = cycles * period / 2, 2 * math.pi / period
        centre = max(pulses[i, 2], half)
        first = int(min((centre - half) / time_step, float(steps)))
        last = int(min((centre + half) / time_step, float(steps)))
        angle, turn = frequency * ((first + 1) * time_step - centre), frequency * time_step
        wave = complex(math.cos(angle + pulses[i, 4]), math.sin(angle + pulses[i, 4]))
        bell = complex(math.cos(angle / cycles), math.sin(angle / cycles))
        wave_turn = complex(math.cos(turn), math.sin(turn))
        bell_turn = complex(math.cos(turn / cycles), math.sin(turn / cycles))
        size, slowness = amplitude * frequency / 2, 1 / cycles
        for k in range(first, last):
            ground[i, k] -= size * (slowness * bell.imag * wave.real + (1 + bell.real) * wave.imag)
            wave, bell = wave * wave_turn, bell * bell_turn
