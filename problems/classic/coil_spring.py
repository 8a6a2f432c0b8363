"""Arora's coil spring with random sizes."""

from statistics import NormalDist

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored

PAPER = (
    "0.02314, recalled; our first-order design is 0.023143 at (0.058914, 0.462012, 12.43189);"
    " true Pf 1.05 times the target"
)


def laws(d: Array) -> dict[str, object]:
    return {"X1": rb.normal(d[0], 0.001), "X2": rb.normal(d[1], 0.01), "X3": rb.normal(d[2], 0.8)}


def margins(d: Array, z: Array) -> Array:
    wire, coil, turns = z.T
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    return np.column_stack(
        [
            coil**3 * turns / (71785 * wire**4) - 1,
            1 - shear,
            140.45 * wire / (coil**2 * turns) - 1,
            1 - (wire + coil) / 1.5,
        ]
    )


@rb.problem("coil-spring")
def coil_spring() -> rb.Problem:
    """The lightest coil spring, whose safe designs form a thin curved wedge.

    The design is the means of three normal inputs: the diameters of wire and coil in inches, and
    the number of turns. The modes are deflection, shear, surge and outer diameter, each with the
    target Phi(-3). The first two are active at the optimum.

    Source: Arora's spring (author and printed cost recalled). The definition was seen in the GitHub
    repository jonathancassimiro/examples, whose shear has the other sign on its last term; this
    sign gives the printed cost.
    """
    return rb.Problem(
        name="coil-spring",
        design=[
            rb.Continuous("wire", 0.01, 0.1),
            rb.Continuous("coil", 0.1, 1),
            rb.Continuous("turns", 5, 15),
        ],
        random=laws,
        cost=lambda d: (d[2] + 2) * d[1] * d[0] ** 2,
        limit_state=margins,
        target_pf=NormalDist().cdf(-3),
        modes=4,
        start=[0.05, 0.5, 10],
        reference=stored("coil-spring", PAPER),
    )
