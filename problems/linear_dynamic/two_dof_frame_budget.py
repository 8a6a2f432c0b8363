"""The safest two-storey frame that a given cost can buy."""

from dataclasses import replace
from typing import Annotated

from annotated_types import Gt

import rbdo_bench as rb

from ..dynamics.two_storey import DURATION, frame_problem
from ..references import stored

MAX_COST = 2.296


@rb.problem("two-dof-frame-budget")
def two_dof_frame_budget(*, max_cost: Annotated[float, Gt(1)] = MAX_COST) -> rb.Problem:
    """The two-storey frame turned round: minimize Pf subject to x1 + x2 <= 2.296.

    The limit is the optimal cost of `two-dof-frame`, so by duality the least Pf is about 1e-3.
    There is no target, and the tiers allow 1.1, 1.5 and 2 times the least Pf. The start breaks the
    limit on cost.

    Source: the frame of Kanjilal, Papaioannou and Straub; this form of the problem is ours.
    """
    return replace(
        frame_problem(DURATION),
        target_pf=None,
        cost=lambda x: 0.0,
        failure_cost=1.0,
        constraints=lambda x: [x[0] + x[1] - max_cost],
        gaps=(0.1, 0.5, 1.0),
        reference=stored("two-dof-frame-budget") if max_cost == MAX_COST else None,
    )
