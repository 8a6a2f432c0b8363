"""One step of each nonlinear link, without branches or library calls, so that it vectorizes."""

import math

import numpy as np

from ..compiled import kernel

LN2 = math.log(2)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a number's lowest bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_BIAS = 1023 << 52


@kernel
def bouc_wen(z: float, move: float) -> float:
    """Return the hysteretic variable after `move`; both are in units of the yield deformation.

    It unloads linearly to zero, then follows tanh: exactly, but for a rational tanh of the move.
    """
    sign = math.copysign(1.0, move)
    along = sign * z
    loaded = max(along, 0.0)
    loading = min(max(abs(move) + min(along, 0.0), 0.0), 2.0)
    divisor = 1 + loading * loading / 4
    curved = (loaded * divisor + loading) / (divisor + loaded * loading)
    return sign * (min(along + abs(move), 0.0) + curved)


@kernel
def log2(x: float) -> float:
    """Return log2(x) to 1e-9 for x > 0, and -1023 for 0."""
    bits = np.float64(x).view(np.int64)
    exponent = np.int64(np.uint64(bits - _ROOT_HALF_BITS + _BIAS) >> np.uint64(52))
    mantissa = np.int64(bits + _BIAS - (exponent << 52)).view(np.float64)
    whole = np.int64(exponent + _ROUNDER_BITS).view(np.float64) - (_ROUNDER + 1023)
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    series = 1 + q * (1 / 3) + q * q * (1 / 5 + q * (1 / 7) + q * q * (1 / 9))
    return float(whole + 2 / LN2 * s * series)


@kernel
def exp_near_zero(x: float) -> float:
    """Return exp(x), to 1e-8 for |x| < 0.35."""
    q = x * x
    high = 1 / 24 + x * (1 / 120) + q * (1 / 720 + x * (1 / 5040))
    return 1 + x + q * (1 / 2 + x * (1 / 6) + q * high)


@kernel
def exp2(x: float) -> float:
    """Return 2^x for x <= 0, but no less than 2^-100: subnormal numbers are slow."""
    x = max(x, -100.0)
    rounded = x + _ROUNDER
    scale = np.int64((np.float64(rounded).view(np.int64) << 52) + _BIAS).view(np.float64)
    return float(scale * exp_near_zero(LN2 * (x - (rounded - _ROUNDER))))


@kernel
def first_correction(brace: float, dashpot: float, power: float) -> float:
    """Return a rough root t of `brace exp(t) + dashpot exp(power t) = 1`; the larger factor is 1."""
    total = brace + dashpot
    return 2 * (1 - total) * total / ((1 + total) * (brace + power * dashpot))


@kernel
def brace_share(brace: float, dashpot: float, power: float, t: float) -> float:
    """Return `brace exp(t)` at that root, by one step of Halley's method from the rough `t`."""
    brace *= exp_near_zero(t)
    dashpot *= exp_near_zero(power * t)
    residual, slope = brace + dashpot - 1, brace + power * dashpot
    bend = power * (power - 1) * dashpot
    return brace - brace * residual * slope / (slope * slope - residual * bend / 2)
