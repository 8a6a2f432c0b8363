"""The braced building with its modulus and damping fixed."""

from dataclasses import replace
from typing import Annotated

from annotated_types import Gt, Interval, Lt

import rbdo_bench as rb

from ..dynamics.braced import DURATION, frame_problem
from ..references import stored


@rb.problem("braced-frame-nominal")
def braced_frame_nominal(
    *,
    target_pf: Annotated[float, Gt(0), Lt(1)] = 1e-3,
    duration: Annotated[float, Interval(ge=2, le=20)] = DURATION,
) -> rb.Problem:
    """A four-storey building in an earthquake: the lightest braces that do not buckle.

    This is braced-frame with Young's modulus fixed at 210 GPa and all modal damping at 3%. It has
    12 degrees of freedom, eight tube areas (mm^2) from a catalogue of 32, a first-passage buckling
    constraint for each, and the braces' mass in kg as cost. Only the ground motion is random:
    1,001 standard normals at the default 10 s.

    The model is a reconstruction: bays and tube walls follow from the paper's figures, the plan
    and the shear-building form are assumed, and two column stiffness factors are fitted.

    Source: the deterministic model of Jensen and Sepulveda, Discrete robust design optimization
    of stochastic dynamical systems, section 8.
    """
    reference = None
    if (target_pf, duration) == (1e-3, DURATION):
        reference = stored("braced-frame-nominal", paper="4505.8 kg, on its own model")
    return replace(frame_problem(duration, target_pf, uncertain=False), reference=reference)
