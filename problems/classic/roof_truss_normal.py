"""A roof truss of steel and concrete, with a limit on deflection."""

from statistics import NormalDist

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .common.lines import with_line_sampling

PAPER = (
    "none seen; our first-order design is 37.68 at (0.001136, 0.04040);"
    " true Pf 1.43 times the target"
)


def laws(d: Array) -> dict[str, object]:
    return {
        "As": rb.normal(d[0], 5.9853e-5),  # m^2
        "Ac": rb.normal(d[1], 0.0048),
        "q": rb.normal(2e4, 1400),  # N/m
        "l": rb.normal(12, 0.12),  # m
        "Es": rb.normal(1e11, 6e9),  # Pa
        "Ec": rb.normal(2e10, 1.2e9),
    }


def margin(d: Array, z: Array) -> Array:
    steel, concrete, load, span, steel_modulus, concrete_modulus = z.T
    flexibility = 3.81 / (concrete * concrete_modulus) + 1.13 / (steel * steel_modulus)
    g: Array = 0.03 - load * span**2 * flexibility / 2
    return g


@rb.problem("roof-truss-normal")
def roof_truss_normal() -> rb.Problem:
    """A roof truss with six normal inputs, whose first-order design is unsafe.

    The design is the mean areas of the steel and the concrete bars in square metres. The ridge may
    sag by 30 mm, with the target Phi(-3.5).

    Source: the definition was seen in the GitHub repository jonathancassimiro/examples, which tries
    reliability indices from 2 to 4. The index 3.5 is our choice. No printed optimum was seen.
    """
    problem = rb.Problem(
        name="roof-truss-normal",
        design=[rb.Continuous("steel", 6e-4, 1.2e-3), rb.Continuous("concrete", 0.018, 0.063)],
        random=laws,
        cost=lambda d: 20224 * d[0] + 364 * d[1],
        limit_state=margin,
        target_pf=NormalDist().cdf(-3.5),
        modes=1,
        start=[0.001, 0.042],
        reference=stored("roof-truss-normal", PAPER),
        tags=["curved"],
    )
    # The margin has a pole where the area of concrete is 0, but is linear in the load.
    return with_line_sampling(problem, power=13, along={0: "q"})
