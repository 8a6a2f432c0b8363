"""The two-storey frame with the expected cost of failure in its objective."""

from dataclasses import replace
from typing import Annotated

from annotated_types import Gt, Lt

import rbdo_bench as rb

from ..dynamics.two_storey import DURATION, frame_problem
from ..references import stored


@rb.problem("two-dof-frame-risk")
def two_dof_frame_risk(
    *,
    target_pf: Annotated[float, Gt(0), Lt(1)] = 1e-3,
    failure_cost: Annotated[float, Gt(0)] = 300.0,
) -> rb.Problem:
    """The two-storey frame with a cost of failure: minimize x1 + x2 + 300 Pf.

    The structure and its constraint are those of `two-dof-frame`; at the optimum the constraint
    is inactive.

    Source: Kanjilal, Papaioannou and Straub, section 4, case 2.
    """
    as_published = (target_pf, failure_cost) == (1e-3, 300.0)
    reference = stored("two-dof-frame-risk", paper="2.53 at (1.38, 1.02)") if as_published else None
    return replace(
        frame_problem(DURATION, target_pf), failure_cost=failure_cost, reference=reference
    )
