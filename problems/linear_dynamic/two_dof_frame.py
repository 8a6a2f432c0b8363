"""The two-storey frame under a reliability constraint."""

from dataclasses import replace
from typing import Annotated

from annotated_types import Gt, Interval, Lt

import rbdo_bench as rb

from ..dynamics.two_storey import DURATION, frame_problem
from ..references import stored


@rb.problem("two-dof-frame", quick=True)
def two_dof_frame(
    *,
    target_pf: Annotated[float, Gt(0), Lt(1)] = 1e-3,
    duration: Annotated[float, Interval(ge=10, le=600)] = DURATION,
) -> rb.Problem:
    """A linear two-storey frame in an earthquake: least stiffness for a first-passage Pf.

    The design scales the two storey stiffnesses, and the cost is their sum. The ground motion is
    filtered white noise, a standard normal for each step of 0.01 s, integrated exactly. The frame
    fails if its top floor ever moves 6 mm against the ground. The valley of good designs is flat:
    judge the cost, not the position.

    Source: Kanjilal, Papaioannou and Straub, An efficient strategy for reliability-based design
    optimization of linear structural dynamic systems by the cross-entropy method, section 4.
    """
    as_published = (target_pf, duration) == (1e-3, DURATION)
    reference = stored("two-dof-frame", paper="2.30 at (1.30, 1.00)") if as_published else None
    return replace(frame_problem(duration, target_pf), reference=reference)
