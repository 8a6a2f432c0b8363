"""The two-storey frame with storeys that yield."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from annotated_types import Gt, Interval, Lt

import rbdo_bench as rb

from ..dynamics.bouc_wen import HARDENING, HystereticFrame
from ..dynamics.bouc_wen_sampling import burst_sampling
from ..dynamics.two_storey import DURATION, frame_problem, ground_motion
from ..references import stored


@rb.problem("hysteretic-frame")
def hysteretic_frame(
    *,
    target_pf: Annotated[float, Gt(0), Lt(1)] = 1e-3,
    duration: Annotated[float, Interval(ge=10, le=60)] = DURATION,
    hysteresis: bool = True,
) -> rb.Problem:
    """A yielding two-storey frame in an earthquake: least stiffness for a first-passage Pf.

    This is `two-dof-frame` with Bouc-Wen storeys, which yield at a drift of 1 mm and then keep a
    tenth of their stiffness. The design scales each storey's stiffness and strength together, and
    the cost is the sum of the two scales. The ground motion is filtered white noise, a standard
    normal for each step of 0.01 s (1,501 by default). The frame fails if its top floor ever moves
    6 mm against the ground. It offers histories. `hysteresis=false` keeps the storeys elastic.

    Source: the frame and the ground motion are those of Kanjilal, Papaioannou and Straub. The
    hysteresis is ours, so there is no published optimum.
    """
    frame = HystereticFrame(ground_motion(duration), HARDENING if hysteresis else 1.0)
    as_computed = (target_pf, duration, hysteresis) == (1e-3, DURATION, True)
    return replace(
        frame_problem(duration, target_pf),
        tags=["dynamic", "nonlinear", "several regions", "non-smooth"],
        limit_state=frame.margin,
        linear=None,
        histories=rb.Histories(frame.excitation, frame.states, frame.margin_of),
        verifier=partial(burst_sampling, frame.ground),
        reference=stored("hysteretic-frame") if as_computed else None,
    )
