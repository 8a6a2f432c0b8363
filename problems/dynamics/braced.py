"""The four-storey braced building of Jensen and Sepulveda, as far as it can be reconstructed.

Each floor is rigid and moves by (u_x, u_y, theta). Areas are in mm^2, all else in SI units.
"""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from .ground import GroundMotion
from .modal import Recursions, recursions

FLOORS = 4
HEIGHT = 3.2
MASSES = np.tile([3.15e5, 3.15e5, 5.68e7], FLOORS)
MODULUS = 2.1e11
DAMPING = 0.03
DENSITY = 7420.0
SCATTER = 0.1  # coefficient of variation of the modulus and of each damping ratio

INTENSITY = 0.31  # m^2/s^3
TIME_STEP = 0.01
DURATION = 10.0

WALL = 5.0  # mm
# Tubes with outer diameters of 4 to 7 7/8 inches.
AREAS = np.round(np.pi * WALL * (25.4 * np.arange(4, 8, 0.125) - WALL))
START = (2914, 2864, 2764, 2415, 3014, 2914, 2864, 2515)

# For each design variable.
BAYS = np.repeat([7.0, 5.0], FLOORS)
BRACES = np.repeat([4, 6], FLOORS)
LENGTHS = np.hypot(BAYS, HEIGHT)

# A response is the drift of one braced axis (3, 6, then D) in one storey.
STOREY_DRIFTS = np.eye(FLOORS) - np.eye(FLOORS, k=-1)
AXES = np.array([[0, 1, -7.5], [0, 1, 7.5], [1, 0, -10.5]])
DRIFTS = np.vstack([np.kron(STOREY_DRIFTS, axis) for axis in AXES])
VARIABLE = np.r_[0:FLOORS, 0 : 2 * FLOORS]
BRACES_ON_AXIS = np.repeat([2, 2, 6], FLOORS)

COLUMN_INERTIAS = np.array([6820, 6820, 5170, 4020]) * 0.0254**4
# A storey's stiffness in columns. The 12 and the 25 are fitted to the paper's table IV.
COLUMNS = np.diag([12, 25, 61.25 * 12 + 131.25 * 25])
FRAME_STIFFNESS = np.kron(
    STOREY_DRIFTS.T * (12 * MODULUS * COLUMN_INERTIAS / HEIGHT**3) @ STOREY_DRIFTS, COLUMNS
)
GROUND_DIRECTION = np.tile([1, 1, 0], FLOORS) / np.sqrt(2)


def ground_motion(duration: float) -> GroundMotion:
    """Return noise whose envelope peaks at 3.5 s."""
    t = np.arange(round(duration / TIME_STEP) + 1) * TIME_STEP
    shape = 4 * (np.exp(-0.2 * t) - np.exp(-0.4 * t))
    scale = np.sqrt(INTENSITY / TIME_STEP)
    return GroundMotion((15.6, 0.6), (0.8, 0.995), TIME_STEP, scale * shape)


def weight(x: Array) -> float:
    """Return the mass of all braces in kg."""
    return float(DENSITY * 1e-6 * np.sum(BRACES * LENGTHS * x))


def buckling_drifts(x: Array) -> Array:
    """Return the drifts at which E A b drift / L^2 reaches pi^2 E I / L^2, whatever E is."""
    diameter = x / (np.pi * WALL) + WALL
    inertia = np.pi * (diameter**4 - (diameter - 2 * WALL) ** 4) / 64
    drifts: Array = np.pi**2 * 1e-6 * inertia / (x * BAYS)
    return drifts


def vibration_modes(x: Array) -> tuple[Array, Array]:
    """Return the circular frequencies at the nominal modulus, and each mode's gain.

    A gain is the mode's share in a drift over its buckling drift, (responses, modes).
    """
    one_brace = MODULUS * 1e-6 * x * BAYS**2 / LENGTHS**3
    stiffness = FRAME_STIFFNESS + DRIFTS.T * (BRACES_ON_AXIS * one_brace[VARIABLE]) @ DRIFTS
    root = np.sqrt(MASSES)
    squares, shapes = np.linalg.eigh(stiffness / np.outer(root, root))
    participation = (root * GROUND_DIRECTION) @ shapes
    gains = DRIFTS / root @ shapes * participation / buckling_drifts(x)[VARIABLE, None]
    return np.sqrt(squares), gains


class BracedFrame:
    """Brace forces over buckling loads; if `uncertain`, a sample starts with 13 parameters.

    With `modes`, only the responses of those failure modes are computed, and there are no margins.
    """

    def __init__(self, duration: float, *, uncertain: bool, modes: Array = VARIABLE) -> None:
        self.watched = np.isin(VARIABLE, modes)
        self.ground = ground_motion(duration)
        self.laws: dict[str, object] = {}
        if uncertain:
            self.laws["E"] = rb.normal(MODULUS, SCATTER * MODULUS)
            for mode in range(len(MASSES)):
                self.laws[f"zeta{mode + 1}"] = rb.lognormal(DAMPING, SCATTER * DAMPING)

    def at(self, x: Array, z: Array) -> Recursions:
        frequencies, gains = vibration_modes(x)
        gains = gains[self.watched]
        if not self.laws:
            return recursions(self.ground, frequencies, np.full(len(MASSES), DAMPING), gains)
        # One modulus scales all stiffness, so the mode shapes serve every sample. The two cuts
        # lie 9.9 and 35 standard deviations out, and keep the modes oscillating.
        stiffening = np.maximum(z[:, :1] / MODULUS, 0.01)
        dampings = np.minimum(z[:, 1 : len(self.laws)], 0.99)
        return recursions(self.ground, frequencies * np.sqrt(stiffening), dampings, gains)

    def margins(self, x: Array, z: Array) -> Array:
        peaks = self.at(x, z).peaks(z)
        axis_3, axis_6, axis_d = peaks[:, :FLOORS], peaks[:, FLOORS:-FLOORS], peaks[:, -FLOORS:]
        margins: Array = 1 - np.hstack([np.maximum(axis_3, axis_6), axis_d])
        return margins

    def histories(self, x: Array, z: Array) -> Array:
        return self.at(x, z).histories(z)

    def impulse_responses(self, x: Array, parameters: Array) -> rb.ImpulseResponses:
        return self.at(x, parameters[None]).impulse_responses(VARIABLE[self.watched])

    def linear(self) -> rb.LinearResponse:
        return rb.LinearResponse(self.impulse_responses, self.histories, len(self.laws))


def frame_problem(duration: float, target_pf: float, *, uncertain: bool) -> rb.Problem:
    """Return the frame with the weight of its braces as cost, and no reference."""
    frame = BracedFrame(duration, uncertain=uncertain)
    return rb.Problem(
        name="braced frame",
        design=[rb.Discrete(f"x{i + 1}", AREAS.tolist()) for i in range(len(START))],
        random=frame.laws | frame.ground.inputs(),
        cost=weight,
        limit_state=frame.margins,
        target_pf=target_pf,
        modes=len(START),
        tags=["dynamic", "several regions", "non-smooth"],
        start=START,
        linear=frame.linear(),
    )
