"""Ten yielding storeys, each with a nonlinear viscous damper on a brace."""

from typing import Annotated

import numpy as np
from annotated_types import Gt, Lt

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.dynamics import (
    Bilinear,
    Damper,
    FilteredNoise,
    Peaks,
    Structure,
    jennings_envelope,
)

from ..references import stored
from .screening import screening
from .shaking import Shaking

STOREYS = 10
MASS = 400e3  # kg, of each floor
STIFFNESSES = 1e6 * np.array([450, 430, 400, 370, 340, 300, 260, 210, 150, 80])  # N/m
YIELD_DRIFT, HARDENING = 0.015, 0.05  # m; the stiffness after yield over that before
RETARDATION = 0.009  # s: a storey's dashpot over its mean stiffness, 2% in the first mode
EXPONENT, BRACE = 0.4, 600e6  # N/m
DRIFT_LIMIT = 0.035  # m
TARGET_PF = 1e-2
LARGEST = 8.0  # MN at 1 m/s
CATALOGUE = (0.0, 1.0, 1.5, 2.2, 3.3, 4.7, 6.8)

PROPERTIES = {f"stiffness{i + 1}": rb.lognormal(1, 0.08) for i in range(STOREYS)} | {
    f"strength{i + 1}": rb.lognormal(1, 0.08) for i in range(STOREYS)
}
GROUND_MOTION = FilteredNoise(
    0.006,
    soil=(15.6, 0.6),
    high_pass=(1.5, 0.9),
    time_step=0.02,
    duration=12,
    envelope=jennings_envelope(rise=1.5, strong=6, decay=0.5),
    scale=rb.lognormal(1, 0.4),
)
SUBSTEPS = 2


def structure(x: Array, properties: Array) -> Structure:
    """Return the building; its links are the storeys from the bottom, and then their dampers."""
    storeys = [
        Bilinear(
            i - 1,
            i,
            stiffness=k * properties[:, i],
            strength=k * YIELD_DRIFT * properties[:, STOREYS + i],
            hardening=HARDENING,
            damping=RETARDATION * k,
        )
        for i, k in enumerate(STIFFNESSES)
    ]
    dampers = [
        Damper(i - 1, i, size=1e6 * size, exponent=EXPONENT, brace=BRACE)
        for i, size in enumerate(x)
    ]
    return Structure([MASS] * STOREYS, [*storeys, *dampers])


def cost(x: Array) -> float:
    return float(x.sum())


def margins(x: Array, peaks: Peaks) -> Array:
    return 1 - peaks.deformation[:, :STOREYS] / DRIFT_LIMIT


SHAKING = Shaking(structure, margins, len(PROPERTIES), GROUND_MOTION, SUBSTEPS)


@rb.problem("storey-dampers")
def storey_dampers(
    *, catalogue: bool = False, target_pf: Annotated[float, Gt(0), Lt(1)] = TARGET_PF
) -> rb.Problem:
    """Dampers for a yielding ten-storey building: the least total size that limits every drift.

    Each storey is bilinear, with its own uncertain stiffness and strength, and has a viscous damper
    of exponent 0.4 on a flexible brace. The design is the ten dampers' forces at 1 m/s, in MN, and
    the cost is their sum. The ground motion is 12 s of filtered noise of uncertain intensity. The
    system fails if any storey drifts 35 mm. It offers time histories. With `catalogue=true` each
    damper is one of a few sizes, or none.

    Source: our own definition, so there is no published optimum.
    """
    random = PROPERTIES | GROUND_MOTION.random
    names = [f"damper{i + 1}" for i in range(STOREYS)]
    reference = stored("storey-dampers:catalogue=true" if catalogue else "storey-dampers")
    return rb.Problem(
        "storey-dampers",
        [rb.Discrete(n, CATALOGUE) if catalogue else rb.Continuous(n, 0, LARGEST) for n in names],
        random,
        cost,
        SHAKING.limit_state,
        target_pf,
        modes=STOREYS,
        system=True,
        start=np.full(STOREYS, CATALOGUE[-2]),
        histories=SHAKING.histories(),
        verifier=screening(random, ["w_scale"]),
        reference=reference if target_pf == TARGET_PF else None,
        tags=["dynamic", "nonlinear", "several regions", "non-smooth"],
    )
