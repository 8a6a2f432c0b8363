"""The shipped suites. Any change to a member, a reference or a condition needs a new version."""

import rbdo_bench as rb

from . import classic, exact, large, linear_dynamic, nonlinear_dynamic

# A hundred calls buy nothing where a problem has a thousand inputs or variables to learn.
_LONG_LADDER = (1000, 10_000, 100_000)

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
        linear_dynamic.MEMBERS,
        starts="random",
        description="First passage of linear frames with a thousand inputs, and catalogues.",
    ),
    rb.Suite(
        "nonlinear-dynamic",
        nonlinear_dynamic.MEMBERS,
        budget=_LONG_LADDER,
        starts="random",
        description="Nonlinear structures under random excitation, where a call is truly dear.",
    ),
    rb.Suite(
        "large",
        large.MEMBERS,
        budget=_LONG_LADDER,
        # Each new design factorizes a stiffness matrix, which the count of calls does not show.
        max_designs=4000,
        description="Hundreds to thousands of design variables.",
    ),
]
