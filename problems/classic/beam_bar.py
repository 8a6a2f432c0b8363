"""A ductile cantilever propped by a brittle bar."""

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .common.quadrature import mean_probability

BAR_STD, MOMENT_STD, LOAD = 20.0, 300.0, rb.normal(150, 30)
PAPER = "2742.90 at (150, 1296.45), for a buffered probability; true Pf 0.29 times the target"


def laws(d: Array) -> dict[str, object]:
    return {"T": rb.normal(d[0], BAR_STD), "M": rb.normal(d[1], MOMENT_STD), "P": LOAD}


def margins(d: Array, z: Array) -> Array:
    bar, moment, load = z.T
    first_hinge = moment - 15 * load / 8
    return np.column_stack(
        [
            np.maximum(bar - 5 * load / 16, moment - 5 * load),
            np.maximum(first_hinge, moment - 5 * load / 3),
            np.maximum(first_hinge, moment + 10 * bar - 5 * load),
        ]
    )


def failure_probability(d: Array) -> float:
    ndtr, (nodes, weights) = scipy.special.ndtr, np.polynomial.legendre.leggauss(8)

    def given_load(u: Array) -> Array:
        # A load upwards has the probability 3e-7, and fails the system when no load would.
        load = np.maximum(LOAD.from_standard(u), 0)
        mechanism, hinge, unpropped = ((k * load - d[1]) / MOMENT_STD for k in (5 / 3, 15 / 8, 5))
        bar_first = (ndtr(unpropped) - ndtr(hinge)) * ndtr((5 * load / 16 - d[0]) / BAR_STD)
        # With a moment between the first two limits, a hinge forms and then the bar may break.
        half = (hinge - mechanism) / 2
        v = mechanism + half * (1 + nodes[:, None])
        breaks = ndtr(((5 * load - d[1] - MOMENT_STD * v) / 10 - d[0]) / BAR_STD)
        hinge_first = half * (weights @ (breaks * np.exp(-(v**2) / 2))) / np.sqrt(2 * np.pi)
        pf: Array = ndtr(mechanism) + hinge_first + bar_first
        return pf

    return mean_probability(given_load, 1, step=0.1, reach=10)


@rb.problem("beam-bar")
def beam_bar() -> rb.Problem:
    """A propped cantilever that collapses in any of three ways, each a pair of events.

    The design is the mean strength of the bar and the mean plastic moment of the beam. Each mode
    is a cut set, and the system of the three has the target 1e-3. The cost is nearly flat along
    the limit, so a 1% gap admits a wide range of bars.

    Source: Byun, de Oliveira and Royset. The definition and result were seen in the GitHub
    repository jieunbyun/sborm. They limit the buffered probability; the limit on Pf itself is ours.
    """
    return rb.Problem(
        name="beam-bar",
        design=[rb.Continuous("bar", 50, 150), rb.Continuous("moment", 500, 1500)],
        random=laws,
        cost=lambda d: d[0] + 2 * d[1],
        limit_state=margins,
        target_pf=1e-3,
        system=True,
        modes=3,
        start=[100, 1000],
        exact_pf=failure_probability,
        reference=stored("beam-bar", PAPER),
        tags=["non-smooth", "parallel system", "several regions"],
    )
