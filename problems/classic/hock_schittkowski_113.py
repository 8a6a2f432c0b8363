"""Hock and Schittkowski's problem 113, with scatter in its ten variables."""

from statistics import NormalDist

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .common.lines import with_line_sampling

STD = 0.02
PAPER = (
    "27.7466, recalled; our first-order design is 27.7466 at (2.13496, 2.33088, 8.70936,"
    " 5.10214, 0.92252, 1.44517, 1.38847, 9.80938, 8.15561, 8.47551);"
    " true Pf 1.01 times the target"
)


def laws(d: Array) -> dict[str, object]:
    return {f"X{i + 1}": rb.normal(mean, STD) for i, mean in enumerate(d)}


def cost(d: Array) -> float:
    first_two = d[0] ** 2 + d[1] ** 2 + d[0] * d[1] - 14 * d[0] - 16 * d[1]
    others = (d[2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2 @ [1, 4, 1, 2, 5, 7, 2, 1]
    return float(first_two + others + 45)


def margins(d: Array, z: Array) -> Array:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = z.T
    return np.column_stack(
        [
            105 - 4 * x1 - 5 * x2 + 3 * x7 - 9 * x8,
            -10 * x1 + 8 * x2 + 17 * x7 - 2 * x8,
            12 + 8 * x1 - 2 * x2 - 5 * x9 + 2 * x10,
            120 - 3 * (x1 - 2) ** 2 - 4 * (x2 - 3) ** 2 - 2 * x3**2 + 7 * x4,
            40 - 5 * x1**2 - 8 * x2 - (x3 - 6) ** 2 + 2 * x4,
            30 - (x1 - 8) ** 2 / 2 - 2 * (x2 - 4) ** 2 - 3 * x5**2 + x6,
            -(x1**2) - 2 * (x2 - 2) ** 2 + 2 * x1 * x2 - 14 * x5 + 6 * x6,
            3 * x1 - 6 * x2 - 12 * (x9 - 8) ** 2 + 7 * x10,
        ]
    )


@rb.problem("hock-schittkowski-113")
def hock_schittkowski_113() -> rb.Problem:
    """Ten means to choose under eight linear and quadratic modes, six of them active.

    The inputs are normal about the design with a standard deviation of 0.02, and each mode has the
    target Phi(-3). The start is the deterministic optimum, which is unsafe.

    Source: Lee and Lee (authors and printed cost recalled). The definition was seen in the GitHub
    repository jonathancassimiro/examples, which scales some margins. The upper bound of 10 is ours.
    """
    problem = rb.Problem(
        name="hock-schittkowski-113",
        design=[rb.Continuous(f"d{i + 1}", 0, 10) for i in range(10)],
        random=laws,
        cost=cost,
        limit_state=margins,
        target_pf=NormalDist().cdf(-3),
        modes=8,
        start=[2.17, 2.36, 8.77, 5.10, 0.99, 1.43, 1.32, 9.83, 8.28, 8.38],
        reference=stored("hock-schittkowski-113", PAPER),
    )
    # On the scale of the scatter, every mode is nearly a plane at every design.
    return with_line_sampling(problem, power=11)
