"""The braced building with an uncertain modulus and uncertain damping."""

from dataclasses import replace
from typing import Annotated

from annotated_types import Gt, Interval, Lt

import rbdo_bench as rb

from ..dynamics.braced import DURATION, frame_problem
from ..dynamics.braced_sampling import shifted_parameters
from ..references import stored


@rb.problem("braced-frame")
def braced_frame(
    *,
    target_pf: Annotated[float, Gt(0), Lt(1)] = 1e-3,
    duration: Annotated[float, Interval(ge=2, le=20)] = DURATION,
) -> rb.Problem:
    """An uncertain four-storey building in an earthquake: the lightest braces that do not buckle.

    Eight tube areas (mm^2) come from a catalogue of 32, and the cost is the braces' mass in kg.
    Each area has its own constraint: the probability that any of its braces reaches the Euler
    load. The building is linear, with 12 degrees of freedom. Young's modulus and the 12 modal
    damping ratios are uncertain, each by 10%; they are followed by a standard normal for each
    0.01 s of filtered white noise, 1,014 random inputs in all at the default 10 s.

    The model is a reconstruction, made without the paper's drawings. Bays and tube walls are
    recovered from its weights and areas. The shear-building form and the positions of the braced
    axes are assumed, and two column stiffness factors are fitted to its table IV.

    Source: Jensen and Sepulveda, Discrete robust design optimization of stochastic dynamical
    systems, section 8.
    """
    problem = replace(
        frame_problem(duration, target_pf, uncertain=True), verifier=shifted_parameters
    )
    if (target_pf, duration) != (1e-3, DURATION):
        return problem
    return replace(problem, reference=stored("braced-frame", paper="4838.6 kg, on its own model"))
