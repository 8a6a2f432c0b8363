"""A pressure vessel of catalogue plate."""

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .common.branches import Least
from .common.lines import with_line_sampling

VOLUME = 2.5e10  # mm^3


def cost(x: Array) -> float:
    shell, head, radius, length = x
    return float(4.93e-5 * radius * (shell * length + 3.5 * head * radius) + 0.12 * length)


def branches(x: Array, z: Array) -> list[Array]:
    """Return the margins of the shell against bursting and cracking, and of the heads."""
    shell, head, pressure, strength, toughness, flaw, rust = z.T
    hoop = pressure * x[2] / (shell - rust)
    return [
        strength - hoop,
        toughness - 1.5 * hoop * np.sqrt(np.pi * flaw / 1000),
        1e6 * (strength * (head - rust) - 0.8 * pressure * x[2]),
    ]


@rb.problem("vessel")
def vessel() -> rb.Problem:
    """A pressure vessel of given volume at the target 1e-5, with its shell from a catalogue.

    The design is the thickness of shell and heads, the radius and the length, in mm. The shell's
    mode is the lesser of bursting and cracking. The second best plate costs 1.6% more.

    Source: ours, after the pressure vessel of deterministic optimization. The cost, the modes and
    the laws are our own, so published optima do not apply.
    """
    service = {
        "pressure": rb.gumbel(2, 0.2),  # MPa
        "strength": rb.lognormal(420, 29.4),
        "toughness": rb.weibull(90, 10.8),  # MPa m^0.5
        "flaw": scipy.stats.gamma(4, scale=0.5),  # mm
        "rust": scipy.stats.uniform(0, 2.5),
    }

    def laws(x: Array) -> dict[str, object]:
        return {**{f"wall{i + 1}": rb.lognormal(x[i], 0.03 * x[i]) for i in range(2)}, **service}

    correlation = np.eye(7)
    correlation[3, 4] = correlation[4, 3] = -0.3
    problem = rb.Problem(
        name="vessel",
        design=[
            rb.Discrete("shell", [8, 10, 12, 14, 16, 18, 20, 25]),
            rb.Continuous("head", 6, 25),
            rb.Continuous("radius", 600, 1600),
            rb.Continuous("length", 1000, 12000),
        ],
        random=laws,
        cost=cost,
        limit_state=Least(branches, [[0, 1], [2]]),
        target_pf=1e-5,
        constraints=lambda x: [1 - np.pi * x[2] ** 2 * (x[3] + 4 / 3 * x[2]) / VOLUME],
        correlation=correlation,
        modes=2,
        start=[20, 20, 1100, 6000],
        reference=stored("vessel"),
        tags=["non-smooth", "several regions"],
    )
    # Each branch is monotone in every input, at every design.
    return with_line_sampling(problem)
