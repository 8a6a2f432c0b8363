"""Two neighbouring buildings that may strike each other."""

from dataclasses import replace
from functools import partial

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.dynamics import GROUND, Contact, Peaks, Spring, Structure

from ..references import stored
from .firm_ground import GROUND_MOTION
from .screening import screening
from .shaking import Shaking

# Each pair is the heavy building's, then the light one's.
MASSES, PERIODS, DRIFT_LIMITS = (1000e3, 300e3), (1.2, 0.4), (0.125, 0.045)  # kg, s, m
DAMPING = 0.05  # of critical, before stiffening
HERTZ, FORCE_LIMIT = 2e9, 5.5e6  # N/m^1.5, N
# Factors on PERIODS.
PROPERTIES = dict.fromkeys(["heavy_period", "light_period"], rb.lognormal(1, 0.08))
SUBSTEPS = 4


def structure(x: Array, properties: Array, hertz: float = HERTZ) -> Structure:
    gap, damper, stiffening = x
    omegas = 2 * np.pi / (properties * PERIODS).T
    frames = [
        Spring(GROUND, i, stiffness=factor * m * omega**2, damping=2 * DAMPING * m * omega)
        for i, m, omega, factor in zip((0, 1), MASSES, omegas, (stiffening, 1.0), strict=True)
    ]
    between = [
        Spring(0, 1, stiffness=0.0, damping=1e6 * damper),
        Contact(0, 1, stiffness=hertz, gap=gap, hertz=True),
    ]
    return Structure(MASSES, [*frames, *between])


def margins(x: Array, peaks: Peaks) -> Array:
    drift = np.max(peaks.displacement / DRIFT_LIMITS, axis=1)
    return 1 - np.column_stack([peaks.force[:, 3] / FORCE_LIMIT, drift])


def cost(x: Array) -> float:
    gap, damper, stiffening = x
    return float(15 * gap + damper + 0.3 * (stiffening - 1) ** 2)


SHAKING = Shaking(structure, margins, len(PROPERTIES), GROUND_MOTION, SUBSTEPS)


@rb.problem("pounding")
def pounding(*, contact: bool = True) -> rb.Problem:
    """Two buildings that pound in an earthquake: the cheapest gap, damper and stiffening.

    A heavy, flexible building stands beside a light, stiff one. Their periods and the earthquake's
    intensity are uncertain. The design is the gap between them (m), a viscous damper across it
    (MN s/m), and a factor on the heavy building's stiffness. They meet in Hertz contact. Two
    probabilities must each stay under 5e-3: of a contact force of 5.5 MN, and of too large a drift
    of either building. The force's margin is flat where they never touch. It offers time histories.
    `contact=false` lets the buildings pass through each other.

    Source: our own definition, so there is no published optimum.
    """
    random = PROPERTIES | GROUND_MOTION.random
    shaking = SHAKING if contact else replace(SHAKING, structure=partial(structure, hertz=0.0))
    return rb.Problem(
        "pounding",
        design=[
            rb.Continuous("gap", 0.01, 0.2),
            rb.Continuous("damper", 0.0, 2.0),
            rb.Continuous("stiffening", 1.0, 2.0),
        ],
        random=random,
        cost=cost,
        limit_state=shaking.limit_state,
        target_pf=5e-3,
        modes=2,
        start=[0.15, 1.0, 1.5],
        histories=shaking.histories(),
        verifier=screening(random, [*PROPERTIES, "w_scale"]),
        reference=stored("pounding") if contact else None,
        tags=["dynamic", "nonlinear", "several regions", "non-smooth", "flat"],
    )
