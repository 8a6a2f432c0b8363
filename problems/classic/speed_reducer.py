"""A gearbox with eleven modes."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored

BOUNDS = {"width": (2.6, 4.4), "module": (0.6, 0.8), "teeth": (17, 28)}
BOUNDS |= {"span1": (7, 8.8), "span2": (7.3, 9), "shaft1": (2.9, 4.4), "shaft2": (5, 6.4)}


def laws(x: Array) -> dict[str, object]:
    return {
        **{f"size{i + 1}": rb.lognormal(size, 0.005 * size) for i, size in enumerate(x)},
        "torque": rb.gumbel(1, 0.08),
        "strength": rb.weibull(1.1, 0.055),
        "E": rb.lognormal(1, 0.03),
    }


def cost(x: Array) -> float:
    b, m, n, l1, l2, d1, d2 = x
    gears = 0.7854 * b * m**2 * (3.3333 * n**2 + 14.9334 * n - 43.0934)
    shafts = 7.477 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    return float(gears + shafts - 1.508 * b * (d1**2 + d2**2))


def margins(x: Array, z: Array) -> Array:
    b, m, n, l1, l2, d1, d2, torque, strength, modulus = z.T
    pitch = m * n
    return np.column_stack(
        [
            1e7 * (strength - 27 * torque / (b * m * pitch)),
            1e9 * (strength - np.sqrt(397.5 * torque / (b * pitch**2))),
            1e-5 * (1 - 1.93 * torque * l1**3 / (modulus * pitch * d1**4)),
            1e-5 * (1 - 1.93 * torque * l2**3 / (modulus * pitch * d2**4)),
            1e5 * (1100 * strength - torque * np.hypot(745 * l1 / pitch, 4111) / (0.1 * d1**3)),
            1e5 * (850 * strength - torque * np.hypot(745 * l2 / pitch, 12550) / (0.1 * d2**3)),
            40 - pitch,
            b / m - 5,
            12 - b / m,
            0.01 * (l1 - 1.5 * d1 - 1.9),
            0.01 * (l2 - 1.1 * d2 - 1.9),
        ]
    )


@rb.problem("speed-reducer")
def speed_reducer() -> rb.Problem:
    """The lightest gearbox under eleven modes, whose units range from metres to pascals.

    The design is the seven nominal sizes of the gears and shafts. The sizes as built, the torque,
    the strength and the modulus are random. Each mode has the target 1.35e-3, and five are active.

    Source: the cost and the modes follow Golinski's speed reducer, from memory. The laws, the
    bounds and the units are ours, so published optima do not apply.
    """
    return rb.Problem(
        name="speed-reducer",
        design=[rb.Continuous(name, *ends) for name, ends in BOUNDS.items()],
        random=laws,
        cost=cost,
        limit_state=margins,
        target_pf=1.35e-3,
        modes=11,
        start=[3.2, 0.75, 22, 7.8, 7.8, 3.3, 5.3],
        reference=stored("speed-reducer"),
    )
