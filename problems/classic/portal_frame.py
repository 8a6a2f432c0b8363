"""The plastic collapse of a portal frame."""

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .common.branches import Least
from .common.lines import with_line_sampling


def mechanisms(x: Array, z: Array) -> list[Array]:
    """Return the margins of the sway, beam and combined mechanisms."""
    m1, m2, m3, m4, m5, wind, gravity = z.T
    return [
        m1 + m2 + m4 + m5 - 5 * wind,
        m2 + 2 * m3 + m4 - 5 * gravity,
        m1 + 2 * m3 + 2 * m4 + m5 - 5 * (wind + gravity),
    ]


@rb.problem("portal-frame")
def portal_frame() -> rb.Problem:
    """Plastic collapse at the target 1e-5, with three mechanisms hidden in one mode.

    The design is the mean plastic moments at five hinges, which are lognormal and correlated. The
    wind is Gumbel and the gravity load gamma. The start is far too safe.

    Source: the mechanisms are those of the textbook portal frame, from memory. The laws, the cost
    and the target are ours, so published optima do not apply.
    """
    loads = {"wind": rb.gumbel(40, 12), "gravity": scipy.stats.gamma(16, scale=70 / 16)}

    def laws(x: Array) -> dict[str, object]:
        return {**{f"moment{i + 1}": rb.lognormal(m, 0.12 * m) for i, m in enumerate(x)}, **loads}

    problem = rb.Problem(
        name="portal-frame",
        design=[rb.Continuous(f"hinge{i + 1}", 60, 500) for i in range(5)],
        random=laws,
        cost=lambda x: (x / 100) ** 1.5 @ [1, 1.1, 1.8, 1.5, 1.2],
        limit_state=Least(mechanisms, [[0, 1, 2]]),
        target_pf=1e-5,
        correlation=scipy.linalg.block_diag(np.where(np.eye(5), 1, 0.4), np.eye(2)),
        modes=1,
        start=[450] * 5,
        reference=stored("portal-frame"),
        tags=["non-smooth", "several regions"],
    )
    # Each mechanism is linear in the inputs, at every design.
    return with_line_sampling(problem, power=13)
