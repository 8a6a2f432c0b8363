"""The shipped suites. Any change to a member, a reference or a condition needs a new version."""

import rbdo_bench as rb

from . import classic, exact

# A hundred calls buy nothing where a problem has a thousand inputs or variables to learn.
_LONG_LADDER = (1000, 10_000, 100_000)
_FRAMES = ["two-dof-frame", "two-dof-frame-risk", "two-dof-frame-budget"]
_COARSE_BEAMS = ["mbb-beam:coarsen=4", "l-beam:coarsen=4", "l-beam-3d:coarsen=6"]

SUITES = [
    rb.Suite(
        "classic",
        classic.MEMBERS,
        seeds=10,
        starts="random",
        description="The static examples that the field knows, with their true optima.",
    ),
    rb.Suite(
        "exact",
        exact.MEMBERS,
        description="One difficulty at a time, at three sizes, on generated instances.",
    ),
    rb.Suite(
        "linear-dynamic",
        [*_FRAMES, "braced-frame-nominal", "braced-frame"],
        starts="random",
        description="First passage of linear frames with a thousand inputs, and catalogues.",
    ),
    rb.Suite(
        "nonlinear-dynamic",
        ["hysteretic-frame"],
        budget=_LONG_LADDER,
        starts="random",
        description="Nonlinear structures under random excitation, where a call is truly dear.",
    ),
    rb.Suite(
        "large",
        ["wind-tower", *_COARSE_BEAMS, "mbb-beam", "l-beam"],
        budget=_LONG_LADDER,
        # Each new design factorizes a stiffness matrix, which the count of calls does not show.
        max_designs=4000,
        description="Hundreds to thousands of design variables.",
    ),
]
