"""A tuned mass damper with a limited stroke."""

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

MASS, FREQUENCY, DAMPING = 500e3, 1.0, 0.01  # kg, Hz, of critical
BUMPER = 2000.0  # N/m^1.5 for each kg of the damper, so an impact lasts alike at any mass
DISPLACEMENT_LIMIT, FORCE_LIMIT = 0.16, 550e3  # m, N
PROPERTIES = {"frequency": rb.lognormal(1, 0.08)}  # a factor on FREQUENCY
SUBSTEPS = 4


def structure(x: Array, properties: Array, bumper: float = BUMPER) -> Structure:
    mass_ratio, tuning, damping, stroke = x
    nominal, mass = 2 * np.pi * FREQUENCY, MASS * mass_ratio
    own, tuned = nominal * properties[:, 0], nominal * tuning
    return Structure(
        [MASS, mass],
        [
            Spring(GROUND, 0, stiffness=MASS * own**2, damping=2 * DAMPING * MASS * own),
            Spring(0, 1, stiffness=mass * tuned**2, damping=2 * damping * mass * tuned),
            Contact(0, 1, stiffness=bumper * mass, gap=stroke, hertz=True, two_sided=True),
        ],
    )


def margins(x: Array, peaks: Peaks) -> Array:
    displacement, force = peaks.displacement[:, 0], peaks.force[:, 2]
    return 1 - np.column_stack([displacement / DISPLACEMENT_LIMIT, force / FORCE_LIMIT])


def cost(x: Array) -> float:
    mass_ratio, _, damping, stroke = x
    return float(mass_ratio + 50 * mass_ratio * damping + 7 * stroke)


SHAKING = Shaking(structure, margins, len(PROPERTIES), GROUND_MOTION, SUBSTEPS)


@rb.problem("tuned-mass")
def tuned_mass(*, bumpers: bool = True) -> rb.Problem:
    """A mass damper that hits bumpers at the end of its stroke: least cost, failure included.

    A structure of 500 t, with 1% damping and an uncertain frequency near 1 Hz, carries a tuned mass
    damper through an earthquake of uncertain intensity. The design is the damper's mass ratio,
    tuning, damping ratio and stroke. The objective prices the mass, the dashpot, the room for the
    stroke, and the probability that the structure moves 0.16 m, which must also stay under 1e-2.
    The probability of 550 kN on a bumper must stay under 5e-3. It offers time histories.
    `bumpers=false` lets the mass swing freely.

    Source: our own definition, so there is no published optimum.
    """
    random = PROPERTIES | GROUND_MOTION.random
    shaking = SHAKING if bumpers else replace(SHAKING, structure=partial(structure, bumper=0.0))
    return rb.Problem(
        "tuned-mass",
        design=[
            rb.Continuous("mass_ratio", 0.01, 0.1),
            rb.Continuous("tuning", 0.5, 1.3),
            rb.Continuous("damping", 0.02, 0.4),
            rb.Continuous("stroke", 0.02, 0.5),
        ],
        random=random,
        cost=cost,
        limit_state=shaking.limit_state,
        target_pf=[1e-2, 5e-3],
        failure_cost=[80.0, 0.0],
        modes=2,
        start=[0.06, 1.0, 0.2, 0.35],
        histories=shaking.histories(),
        verifier=screening(random, ["frequency", "w_scale"]),
        reference=stored("tuned-mass") if bumpers else None,
        tags=["dynamic", "nonlinear", "several regions", "non-smooth", "flat"],
    )
