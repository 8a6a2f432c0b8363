"""The 26 reliability problems of the otbenchmark collection, stated anew.

A Pf is the collection's, to its digits, unless it is computed here.
"""

import numpy as np
from scipy import stats

import rbdo_bench as rb

from ..toys import ramp
from .known import SIX

sf, lowest = stats.norm.sf, np.minimum.reduce


def _stated(margin, laws, pf):
    laws = [rb.normal(*law) if isinstance(law, tuple) else law for law in laws]
    random = {f"z{i}": law for i, law in enumerate(laws)}
    return ramp(random=random, limit_state=lambda x, z: margin(*z.T)), pf


def _rp38(a, b, c, d, e, f, g):
    top = d**2 - 4 * e * f * g**2 + d * (f + 4 * e + 2 * f * g)
    return 15.59e4 - a * b**3 / (2 * c**3) * top / (d * e * (d + f + 2 * f * g))


def _rp55(a, b):
    d = np.abs(a - b)
    return np.minimum(0.2 + 0.6 * d**4 - d / 2**0.5, 5 / 2**0.5 - 2.2 - d)


def _rp57(a, b):
    wedge = np.maximum(3 - a**2 + b**3, 2 - a - 8 * b)
    return np.minimum(wedge, (a + 3) ** 2 + (b + 3) ** 2 - 4)


def _rp60(a, b, c, d, load):
    spare = np.maximum(d, np.minimum(b, c)) - load
    return np.minimum(a - load, np.maximum(lowest([b, c, d]) - load / 2, spare))


def _rp91(a, b, c, d, e):
    fit = 0.847 + 0.96 * b + 0.986 * c - 0.216 * d + 0.077 * b**2 + 0.11 * c**2 + d**2 / 54
    stress = np.maximum(np.sqrt(c**2 + d**2 - c * d + 3 * e**2), np.abs(d))
    return np.minimum(fit - b * c - 0.106 * b * d - 0.11 * c * d, 84000 * a / stress - 1)


def _rp110(a, b):
    first = np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a)
    return np.minimum(first, np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b))


_TWO = [(0, 1)] * 2
_GUMBEL_SCALE = 350 * 6**0.5 / np.pi
_GUMBEL = stats.gumbel_r(1500 - np.euler_gamma * _GUMBEL_SCALE, _GUMBEL_SCALE)
_RP38_MEANS = [350, 50.8, 3.81, 173, 9.38, 33.1, 0.036]
_RP60_LAWS = [*(rb.lognormal(m, m / 10) for m in (2200, 2100, 2300, 2000)), rb.lognormal(1200, 480)]

PROBLEMS = {
    "RP8": SIX["lognormals"],
    "RP14": _stated(
        lambda a, b, c, d, e: a - 32 / (np.pi * b**3) * np.hypot(c * d / 4, e),
        [stats.uniform(70, 10), (39, 0.1), _GUMBEL, (400, 0.1), (250_000, 35_000)],
        7.7285e-4,
    ),
    "RP22": _stated(lambda a, b: 2.5 - (a + b) / 2**0.5 + 0.1 * (a - b) ** 2, _TWO, 4.2073e-3),
    "RP24": _stated(
        lambda a, b: 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4, [(10, 3)] * 2, 2.86e-3
    ),
    "RP25": SIX["wedge"],
    "RP28": _stated(lambda a, b: a * b - 146.14, [(78064, 11710), (0.0104, 0.00156)], 1.4533e-7),
    "RP31": _stated(lambda a, b: 2 - b + 256 * a**4, _TWO, 3.2267e-3),
    "RP33": _stated(
        lambda a, b, c: np.minimum(27**0.5 - a - b - c, 3 - c), [(0, 1)] * 3, 2.5756e-3
    ),
    "RP35": _stated(
        lambda a, b: np.minimum(2 - b + np.exp(-0.1 * a**2) + (0.2 * a) ** 4, 4.5 - a * b),
        _TWO,
        3.4789e-3,
    ),
    "RP38": _stated(_rp38, [(mean, mean / 10) for mean in _RP38_MEANS], 8.04e-3),
    "RP53": _stated(
        lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20,
        [(1.5, 1), (2.5, 1)],
        3.1320e-2,
    ),
    "RP54": SIX["exponentials"],
    "RP55": _stated(_rp55, [stats.uniform(-1, 2)] * 2, 0.56001),
    "RP57": _stated(_rp57, _TWO, 2.82e-2),
    "RP60": _stated(_rp60, _RP60_LAWS, 4.48e-2),
    "RP63": SIX["paraboloid"],
    "RP75": _stated(lambda a, b: 3 - a * b, _TWO, 9.8193e-3),
    "RP77": _stated(
        lambda a, b, c: np.where(c <= 5, a - b - c, c - b), [(10, 0.5), (0, 1), (4, 1)], 2.6908e-7
    ),
    "RP89": _stated(lambda a, b: np.minimum(8 - a**2 - b, 6 - a / 5 - b), _TWO, 5.4713e-3),
    "RP91": _stated(
        _rp91, [(0.07433, 0.005), (0.1, 0.01), (13, 60), (4751, 48), (-684, 11)], 7.00e-4
    ),
    "RP107": SIX["plane"],
    "RP110": _stated(_rp110, _TWO, sf(4) + sf(5)),
    "RP111": _stated(lambda a, b: 12.5 - np.abs(a * b), _TWO, 8.0351e-7),
    "R-S": _stated(lambda r, s: r - s, [(4, 1), (2, 1)], sf(2**0.5)),
    "axial beam": _stated(
        lambda r, f: r - f / (100 * np.pi), [rb.lognormal(300, 30), (75_000, 5000)], 2.9198e-2
    ),
    "four-branch": SIX["four branches"],
}
