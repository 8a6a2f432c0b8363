"""A welded cantilever with random sizes."""

from statistics import NormalDist

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .common.lines import with_line_sampling

FORCE, LENGTH = 26688.0, 355.6  # N, mm
E, G = 206850.0, 82740.0  # MPa
STDS = (0.1693, 0.1693, 0.0107, 0.0107)  # mm
PAPER = "2.5913 at (5.730, 200.90, 210.60, 6.239), recalled; true Pf 1.00 times the target"


def laws(d: Array) -> dict[str, object]:
    return {f"X{i + 1}": rb.normal(d[i], std) for i, std in enumerate(STDS)}


def cost(d: Array) -> float:
    return float(6.74135e-5 * d[0] ** 2 * d[1] + 2.93585e-6 * d[2] * d[3] * (LENGTH + d[1]))


def margins(d: Array, z: Array) -> Array:
    leg, weld, depth, width = z.T
    throat, radius = np.sqrt(2) * leg * weld, np.hypot(weld, leg + depth) / 2
    polar = throat * (weld**2 / 12 + (leg + depth) ** 2 / 4)
    direct, twist = FORCE / throat, FORCE * (LENGTH + weld / 2) * radius / polar
    buckling = 4.013 * depth * width**3 * np.sqrt(E * G) / (6 * LENGTH**2)
    return np.column_stack(
        [
            1 - np.sqrt(direct**2 + direct * twist * weld / radius + twist**2) / 93.77,
            1 - 6 * FORCE * LENGTH / (206.85 * depth**2 * width),
            1 - leg / width,
            1 - 4 * FORCE * LENGTH**3 / (6.35 * E * depth**3 * width),
            buckling * (1 - depth * np.sqrt(E / G) / (4 * LENGTH)) / FORCE - 1,
        ]
    )


@rb.problem("welded-beam-lee")
def welded_beam_lee() -> rb.Problem:
    """A welded cantilever whose four sizes scatter little, so that its safe designs end sharply.

    The design is the mean leg and length of the weld, and the mean depth and width of the bar, in
    mm. The modes are shear in the weld, bending, a leg wider than the bar, deflection and buckling.
    Each has the target Phi(-3), and all but deflection are active at the optimum.

    Source: Lee and Lee (authors and printed optimum recalled). The definition was seen in the
    GitHub repository jonathancassimiro/examples, which squares the standard deviations; unsquared,
    they give the printed cost. The lower bounds of 1 mm are ours, in place of 0.
    """
    bounds = [(3.175, 50.8), (1, 254), (1, 254), (1, 50.8)]
    problem = rb.Problem(
        name="welded-beam-lee",
        design=[rb.Continuous(f"d{i + 1}", *ends) for i, ends in enumerate(bounds)],
        random=laws,
        cost=cost,
        limit_state=margins,
        target_pf=NormalDist().cdf(-3),
        modes=5,
        start=[6.208, 157.82, 210.62, 6.208],
        reference=stored("welded-beam-lee", PAPER),
    )
    # Wherever a mode changes sign, the scatter is so small that its surface is nearly a plane.
    return with_line_sampling(problem, power=10)
