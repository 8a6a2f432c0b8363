"""One sub-step of each nonlinear link, in plain arithmetic: a library's power is not vectorized."""

import math

from ..compiled import kernel
from .lanes import Lanes, binade, if_above, nearest, two_to

LN2, ROOT2 = math.log(2), math.sqrt(2)


@kernel
def bouc_wen(z: Lanes, move: Lanes) -> Lanes:
    """Return the hysteretic variable after `move`; both are in units of the yield deformation.

    It unloads linearly to zero, then follows tanh. That is exact, but for a rational tanh of the
    move, which reaches 1 at 2.
    """
    sign = math.copysign(1.0, move)
    along = sign * z
    loaded, elastic = max(along, 0.0), abs(move) + min(along, 0.0)
    loading = min(max(elastic, 0.0), 2.0)
    divisor = 1 + loading * loading * 0.25
    curved = (loaded * divisor + loading) / (divisor + loaded * loading)
    return sign * (min(elastic, 0.0) + curved)


@kernel
def log2(x: Lanes) -> Lanes:
    """Return log2(x) to 1e-9 for x > 0, and about -1023 for 0."""
    whole = binade(ROOT2 * x)
    unit = two_to(max(whole, -1022.0))
    s = (x - unit) / (x + unit)
    q = s * s
    return whole + 2 / LN2 * s * (1 + q * (1 / 3) + q * q * (1 / 5 + q * (1 / 7 + q * (1 / 9))))


@kernel
def exp_near_zero(x: Lanes) -> Lanes:
    """Return exp(x), to 1e-8 for |x| < 0.35."""
    high = 1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))
    return 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * high)))


@kernel
def brace_share(level: Lanes, power: Lanes, exponent: Lanes) -> Lanes:
    """Return the root y of `y + 2^level y^power = 1`, where `exponent` is 1 / power."""
    # Start where the larger term alone is 1. Subnormal numbers are slow, so stop at 2^-100.
    logarithm = max(min(level, -level * exponent), -100.0)
    whole = nearest(logarithm)
    lesser = two_to(whole) * exp_near_zero(LN2 * (logarithm - whole))
    brace, dashpot = if_above(level, 0.0, lesser, 1.0), if_above(level, 0.0, 1.0, lesser)
    # Newton's step for the logarithm of their sum, in ln y; then Halley's step.
    shift = -2 * lesser * (1 + lesser) / ((2 + lesser) * (brace + power * dashpot))
    brace, dashpot = brace * exp_near_zero(shift), dashpot * exp_near_zero(power * shift)
    residual, slope = brace + dashpot - 1, brace + power * dashpot
    bend = 0.5 * power * (power - 1) * dashpot
    return brace - brace * residual * slope / (slope * slope - residual * bend)
