"""A reinforced concrete section in bending."""

from statistics import NormalDist

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored

PAPER = (
    "none seen; our first-order design is 160.314 at (355.885, 550, 1862.40);"
    " true Pf 1.70 times the target"
)


def laws(d: Array) -> dict[str, object]:
    return {
        "b": rb.normal(d[0], 0.12 * d[0]),  # mm
        "h": rb.normal(d[1], 0.12 * d[1]),
        "A": rb.normal(d[2], 0.1 * d[2]),  # mm^2
        "fy": rb.lognormal(400, 40),  # MPa
        "fc": rb.normal(30, 5.4),
        "B": rb.normal(1.01, 0.0606),
        "D": rb.normal(95.87, 9.587),  # kN m
        "Q": rb.gumbel(67.11, 16.7775),
        "k": rb.normal(0.85, 0.0425),
    }


def margins(d: Array, z: Array) -> Array:
    width, depth, steel, fy, fc, model_factor, dead, live, block = z.T
    lever = depth - 0.59 * steel * fy / (width * fc)
    return np.column_stack(
        [
            1e-6 * model_factor * steel * fy * lever - dead - live,
            steel - 1.4 * width * depth / fy,
            510 * block * fc * width * depth / (fy * (600 + fy)) - steel,
        ]
    )


@rb.problem("concrete-beam")
def concrete_beam() -> rb.Problem:
    """A reinforced concrete beam with widely scattered inputs: first order is far from safe.

    The design is the mean width, depth and steel area, in mm. The modes are bending, too little
    steel and too much, each with the target Phi(-3.5). The first and the last are active, and the
    best depth is its upper bound. Bending has a small second failure region, in very weak concrete.

    Source: the definition was seen in the GitHub repository jonathancassimiro/examples, which tries
    reliability indices from 2 to 4. The index 3.5 is our choice. No printed optimum was seen.
    """
    return rb.Problem(
        name="concrete-beam",
        design=[
            rb.Continuous("width", 100, 400),
            rb.Continuous("depth", 200, 550),
            rb.Continuous("steel", 500, 3000),
        ],
        random=laws,
        cost=lambda d: (0.8 * d[0] * d[1] + 2 * d[2]) / 1000,
        limit_state=margins,
        target_pf=NormalDist().cdf(-3.5),
        modes=3,
        start=[200, 400, 1500],
        reference=stored("concrete-beam", PAPER),
        tags=["curved"],
    )
