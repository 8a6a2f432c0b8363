"""Linear frames under random earthquakes."""

from . import (  # noqa: F401
    braced_frame,
    braced_frame_nominal,
    two_dof_frame,
    two_dof_frame_budget,
    two_dof_frame_risk,
)

MEMBERS = (
    "two-dof-frame",
    "two-dof-frame-risk",
    "two-dof-frame-budget",
    "braced-frame-nominal",
    "braced-frame",
)
