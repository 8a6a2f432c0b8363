"""Five storeys on lead-rubber bearings, near a fault."""

import math
from typing import Annotated

import numpy as np
from annotated_types import Gt, Lt

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.dynamics import (
    GROUND,
    BoucWen,
    FilteredNoise,
    Peaks,
    Spring,
    Structure,
    VelocityPulse,
    jennings_envelope,
)

from ..references import stored
from .screening import screening
from .shaking import Shaking

MASSES = (6800.0, *[5897.0] * 5)  # kg: the base, then the floors
STIFFNESSES = (33_732e3, 29_093e3, 28_621e3, 24_954e3, 19_059e3)  # N/m, from the bottom
RETARDATION = 0.002  # s: a storey's dashpot over its stiffness, 2% in the fixed-base first mode
YIELD_DISPLACEMENT = 0.01  # m
GRAVITY = 9.81
ACCELERATION_LIMIT = 3.0  # m/s^2
TARGET_PF = 5e-3

PROPERTIES = {"rubber": rb.lognormal(1, 0.1), "lead": rb.lognormal(1, 0.15)}
GROUND_MOTION = VelocityPulse(
    rb.lognormal(0.4, 0.14), rb.lognormal(2.0, 0.6), peak_time=5, time_step=0.02, duration=15
) + FilteredNoise(
    0.006,
    soil=(15.6, 0.6),
    high_pass=(1.5, 0.9),
    time_step=0.02,
    duration=15,
    envelope=jennings_envelope(rise=2, strong=6, decay=0.4),
    scale=rb.lognormal(1, 0.35),
)
SUBSTEPS = 4


def structure(x: Array, properties: Array) -> Structure:
    """Return the building; its first link is the bearings, and its last the damper."""
    period, strength, damper, _ = x
    rubber = properties[:, 0] * sum(MASSES) * (2 * math.pi / period) ** 2
    lead = properties[:, 1] * strength * sum(MASSES) * GRAVITY
    initial = rubber + lead / YIELD_DISPLACEMENT
    bearings = BoucWen(
        GROUND,
        0,
        stiffness=initial,
        strength=initial * YIELD_DISPLACEMENT,
        hardening=rubber / initial,
    )
    storeys = [
        Spring(i, i + 1, stiffness=k, damping=RETARDATION * k) for i, k in enumerate(STIFFNESSES)
    ]
    return Structure(MASSES, [bearings, *storeys, Spring(GROUND, 0, damping=1e3 * damper)])


def cost(x: Array) -> float:
    period, strength, damper, clearance = x
    return float((period / 3) ** 2 + 4 * strength + damper / 50 + 5 * clearance)


def margins(x: Array, peaks: Peaks) -> Array:
    base, roof = peaks.displacement[:, 0], peaks.acceleration[:, -1]
    return 1 - np.column_stack([base / x[3], roof / ACCELERATION_LIMIT])


SHAKING = Shaking(structure, margins, len(PROPERTIES), GROUND_MOTION, SUBSTEPS)


@rb.problem("isolated-building")
def isolated_building(*, target_pf: Annotated[float, Gt(0), Lt(1)] = TARGET_PF) -> rb.Problem:
    """A base-isolated building near a fault: the cheapest bearings, damper and moat.

    Five elastic storeys stand on lead-rubber bearings (Bouc-Wen) with a viscous damper. The design
    is the period after yield (s), the lead's yield strength over the weight, the damper (kN s/m)
    and the clearance of the moat (m). The ground motion is 15 s of filtered noise plus a velocity
    pulse of uncertain amplitude and period. Each of two modes has the target: the base reaches the
    moat's wall, or the roof's acceleration reaches 3 m/s^2. It offers time histories.

    Source: our own definition, so there is no published optimum. The masses and the storeys are
    those of Kelly, Leitmann and Soldatos as recalled, and were not checked against the paper.
    """
    random = PROPERTIES | GROUND_MOTION.random
    return rb.Problem(
        "isolated-building",
        [
            rb.Continuous("period", 1.5, 5.0),
            rb.Continuous("strength", 0.01, 0.15),
            rb.Continuous("damper", 0.0, 120.0),
            rb.Continuous("clearance", 0.1, 0.8),
        ],
        random,
        cost,
        SHAKING.limit_state,
        target_pf,
        modes=2,
        start=[4.0, 0.05, 80.0, 0.6],
        histories=SHAKING.histories(),
        verifier=screening(random, [*PROPERTIES, "pulse_amplitude", "pulse_period", "w_scale"]),
        reference=stored("isolated-building") if target_pf == TARGET_PF else None,
        tags=["dynamic", "nonlinear", "several regions", "non-smooth"],
    )
