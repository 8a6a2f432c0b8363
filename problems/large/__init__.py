"""Problems with hundreds to thousands of design variables."""

from . import l_beam, l_beam_3d, mbb_beam, wind_tower  # noqa: F401

# The full l-beam-3d is too dear to repeat.
MEMBERS = (
    "wind-tower",
    "mbb-beam:coarsen=4",
    "l-beam:coarsen=4",
    "l-beam-3d:coarsen=6",
    "mbb-beam",
    "l-beam",
)
