"""Each link's force after a sub-step, in plain arithmetic: a library's power is not vectorized.

A law gets the link's constants `c`, in the order of `tables.py`, and its `memory`.
"""

import math

from .lanes import Lanes, Rows

LN2 = math.log(2)


def spring(c: Rows, deformation: Lanes, rate: Lanes) -> Lanes:
    return c[0] * deformation + c[1] * rate


def yielding(c: Rows, memory: Rows, deformation: Lanes, rate: Lanes, *, smooth: bool) -> Lanes:
    """The memory holds the hysteretic variable, which is 1 at yield, and the last deformation."""
    z, move = memory[0], c[3] * (deformation - memory[1])
    z = _bouc_wen(z, move) if smooth else (z + move).at_least(-1).at_most(1)
    memory[0], memory[1] = z, deformation
    return spring(c, deformation, rate) + c[2] * z


def _bouc_wen(z: Lanes, move: Lanes) -> Lanes:
    """Unload linearly to zero, then follow tanh: exact but for a rational tanh, which is 1 at 2."""
    sign = move.sign()
    along = sign * z
    loaded, elastic = along.at_least(0), abs(move) + along.at_most(0)
    loading = elastic.at_least(0).at_most(2)
    divisor = 1 + loading * loading * 0.25
    return sign * (elastic.at_most(0) + (loaded * divisor + loading) / (divisor + loaded * loading))


# A damper's next stroke is implicit, so any size is stable. With the backward difference of second
# order for its rate, the brace takes a share y of the stretch beyond the extrapolated stroke, and
# the fluid takes the rest: y + 2^level y^power = 1. The memory holds these rows:
STROKE, EARLIER_STROKE, DEFORMATION, STRETCH, LEVEL, BRACE, FLUID, SHIFT, FORCE = range(9)
MEMORY_ROWS = FORCE + 1


def _set_up(c: Rows, memory: Rows) -> None:
    stroke = memory[STROKE]
    stretch = memory[DEFORMATION] - stroke - (stroke - memory[EARLIER_STROKE]) * (1 / 3)
    memory[STRETCH], memory[LEVEL] = stretch, c[1] + (c[2] - 1) * _log2(abs(stretch))


def _guess(c: Rows, memory: Rows) -> None:
    """Find both terms where the larger alone is 1. Subnormals are slow, so stop at 2^-100."""
    level = memory[LEVEL]
    logarithm = level.at_most(-level * c[3]).at_least(-100)
    whole = logarithm.call("rint")
    lesser = whole.two_to() * _exp(LN2 * (logarithm - whole))
    memory[BRACE], memory[FLUID] = level.if_above(0, lesser, 1), level.if_above(0, 1, lesser)


def _newton(c: Rows, memory: Rows) -> None:
    """Find Newton's step in ln y for the logarithm of the terms' sum, which is nearly linear."""
    brace, fluid = memory[BRACE], memory[FLUID]
    total = brace + fluid
    memory[SHIFT] = 2 * (1 - total) * total / ((1 + total) * (brace + c[2] * fluid))


def _shift(c: Rows, memory: Rows) -> None:
    memory[BRACE] *= _exp(memory[SHIFT])
    memory[FLUID] *= _exp(c[2] * memory[SHIFT])


def _halley(c: Rows, memory: Rows) -> None:
    """Take Halley's step; it leaves an error of 1e-4 at worst, for exponents from 0.4."""
    brace, fluid, power = memory[BRACE], memory[FLUID], c[2]
    residual, slope = brace + fluid - 1, brace + power * fluid
    bend = 0.5 * power * (power - 1) * fluid
    elastic = memory[STRETCH] * brace * (1 - residual * slope / (slope * slope - residual * bend))
    memory[EARLIER_STROKE], memory[FORCE] = memory[STROKE], c[0] * elastic
    memory[STROKE] = memory[DEFORMATION] - elastic


DAMPER_STAGES = _set_up, _guess, _newton, _shift, _halley


def _log2(x: Lanes) -> Lanes:
    """Return log2(x) to 1e-9 for x > 0, and about -1023 for 0."""
    whole = (math.sqrt(2) * x).binade()
    unit = whole.at_least(-1022).two_to()
    s = (x - unit) / (x + unit)
    q = s * s
    return whole + 2 / LN2 * s * (1 + q * (1 / 3) + q * q * (1 / 5 + q * (1 / 7 + q * (1 / 9))))


def _exp(x: Lanes) -> Lanes:
    """Return exp(x), to 1e-8 for |x| < 0.35."""
    high = 1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))
    return 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * high)))


def contact(
    c: Rows, memory: Rows, deformation: Lanes, rate: Lanes, *, hertz: bool, two_sided: bool
) -> Lanes:
    """The memory holds the deepest penetration so far, and this step's largest force."""
    overlap = (abs(deformation) if two_sided else -deformation) - c[2]
    force = Rows.zeros(c.builder, c.width, 1)
    with c.builder.if_then(overlap.any_positive()):  # mostly no sample touches
        side, depth = deformation.sign() if two_sided else -1.0, overlap.at_least(0)
        elastic = c[0] * depth * depth.call("sqrt") if hertz else c[0] * depth
        force[0] = side * elastic * (1 + c[1] * side * rate).at_least(0)
        memory[0] = memory[0].at_least(depth)
        memory[1] = abs(memory[1]).if_above(abs(force[0]), memory[1], force[0])
    return force[0]
