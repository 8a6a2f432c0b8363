"""The side of a car under impact."""

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored

STDS = [0.03] * 7 + [0.006] * 2


def margins(x: Array, z: Array) -> Array:
    """The inputs are seven gauges, two steels, and the barrier's height and position."""
    a, b, c, d, e, f, g, m, n, h, p = z.T
    abdomen = 1.16 - 0.3717 * b * d - 0.484 * c * n + h * (0.01343 * f - 0.00931 * b)
    low_rib = 46.36 - 9.9 * b - 12.9 * a * m + 0.1107 * c * h
    mid_rib = 33.86 + 2.95 * c - 5.057 * a * b + h * (0.1792 - 0.0215 * e)
    mid_rib += m * (22 * n - 11 * b - 9.98 * g)
    top_rib = 28.98 + 3.818 * c - 4.2 * a * b + 6.63 * f * n - 7.7 * g * m
    top_rib += h * (0.0207 * e + 0.32 * n)
    top_chest = 0.261 - 0.0159 * a * b - 0.188 * a * m - 0.019 * b * g + 0.0144 * c * e
    top_chest += 0.0008757 * e * h + 0.08045 * f * n + p * (0.00139 * m + 1.575e-5 * h)
    mid_chest = 0.214 + 0.00817 * e - a * (0.131 * m + 0.0704 * n) + 0.00121 * m * p
    mid_chest += b * (0.03099 * f - 0.018 * g) + c * (0.0208 * m + 0.121 * n)
    mid_chest += h * (0.0007715 * e - 0.0005354 * f) - 0.00364 * e * f
    low_chest = 0.74 - 0.61 * b + 0.227 * b**2 + c * (0.001232 * h - 0.163 * m) - 0.166 * g * n
    pubis = 4.72 - 0.5 * d - 0.19 * b * c + h * (0.009325 * f - 0.0122 * d) + 0.000191 * p**2
    pillar = 10.58 - b * (0.674 * a + 1.95 * m) + h * (0.02054 * c - 0.0198 * d + 0.028 * f)
    door = 16.45 - 0.489 * c * g - 0.843 * e * f + n * (0.0432 * h - 0.0556 * p)
    return np.column_stack(
        [
            1e3 * (1 - abdomen),
            *(1e-3 * (32 - rib) for rib in (low_rib, mid_rib, top_rib)),
            *(0.32 - chest for chest in (top_chest, mid_chest, low_chest)),
            1e3 * (4.01 - pubis),
            9.9 - pillar,
            15.69 - door + 0.000786 * p**2,
        ]
    )


@rb.problem("side-impact")
def side_impact() -> rb.Problem:
    """The lightest side of a car, under ten response surfaces for a crash test.

    The design is the means of seven gauges and of two steels' strengths; three of the nine cost
    nothing. The barrier's height and position have bounded laws. Each mode has the target 0.02.

    Source: the cost and the response surfaces follow the side-impact model of Gu and others, from
    memory. The barrier's laws, the target and the units are ours, so published optima do not apply.
    """
    barrier = {"height": scipy.stats.beta(3, 3, -20, 40), "position": scipy.stats.uniform(-12, 24)}
    return rb.Problem(
        name="side-impact",
        design=[
            *(rb.Continuous(f"gauge{i + 1}", 0.5, 1.5) for i in range(7)),
            *(rb.Continuous(name, 0.192, 0.345) for name in ("pillar_steel", "floor_steel")),
        ],
        random=lambda x: {f"x{i + 1}": rb.normal(x[i], STDS[i]) for i in range(9)} | barrier,
        cost=lambda x: 1.98 + x @ [4.9, 6.67, 6.98, 4.01, 1.78, 0, 2.73, 0, 0],
        limit_state=margins,
        target_pf=2e-2,
        modes=10,
        start=[1] * 7 + [0.3, 0.3],
        reference=stored("side-impact"),
    )
