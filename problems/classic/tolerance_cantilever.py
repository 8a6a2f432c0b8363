"""The widest tolerances of a bent cantilever."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored

SIZES = ("h", "L", "b", "f")
SMALLEST, LARGEST = np.array([0.5, 5, 1, 0.5]), np.array([2, 20, 3, 1.5])
STDS_IN_A_TOLERANCE = 7.56
PAPER = (
    "none seen; our first-order design is -0.72106 at (1.81827, 15.6245, 2.46507, 0.71947, 0.36347,"
    " 4.2245, 1.06986, 0.43894); true Pf 1.06 times the target"
)


def laws(d: Array) -> dict[str, object]:
    return {size: rb.normal(d[i], d[4 + i] / STDS_IN_A_TOLERANCE) for i, size in enumerate(SIZES)}


def overhangs(d: Array) -> Array:
    """Return how far each band of tolerance reaches beyond the sizes that are allowed."""
    return np.concatenate([SMALLEST - (d[:4] - d[4:] / 2), d[:4] + d[4:] / 2 - LARGEST])


def margins(d: Array, z: Array) -> Array:
    depth, length, width, deflection = z.T
    force = 2500 * width * deflection * depth**3 / length**3
    return np.column_stack([force - 5, 25 - force, 100 - 15000 * deflection * depth / length**2])


@rb.problem("tolerance-cantilever")
def tolerance_cantilever() -> rb.Problem:
    """Four sizes and their four tolerances: the design sets the scatter as well as the means.

    The product of the tolerances is to be largest. The tip force must lie between 5 and 25 and the
    stress under 100, each with the target 0.02275. Eight deterministic constraints keep the bands
    of tolerance within the allowed sizes.

    Source: Faraci's thesis. The definition was seen in the GitHub repository
    alefaraci/zak-isorak-rbdo (cantilever_4d), but no printed optimum. The start is ours.
    """
    ranges = list(zip(SIZES, SMALLEST, LARGEST, strict=True))
    return rb.Problem(
        name="tolerance-cantilever",
        design=[
            *(rb.Continuous(f"mean_{size}", low, high) for size, low, high in ranges),
            *(rb.Continuous(f"tolerance_{size}", 0.01, high - low) for size, low, high in ranges),
        ],
        random=laws,
        cost=lambda d: -np.prod(d[4:]),
        limit_state=margins,
        target_pf=0.02275,
        constraints=overhangs,
        modes=3,
        start=[1.2, 10, 2, 1, 0.2, 2, 0.5, 0.2],
        reference=stored("tolerance-cantilever", PAPER),
    )
