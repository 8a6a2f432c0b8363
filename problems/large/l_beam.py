"""The plane L-shaped beam of De, Maute and Doostan."""

from typing import Annotated

from annotated_types import Gt, Interval, Lt

import rbdo_bench as rb

from ..topology.beam import Beam, beam_problem
from ..topology.domains import Domain, bracket

L_BEAM = Beam(
    "l-beam",
    Domain(bracket, (72, 72), module=24),
    load_mean=0.5,
    load_std=0.25,
    modulus_std=0.2,
    tau=0.25,
    limit=650.0,
    target_pf=1e-3,
)


@rb.problem("l-beam")
def l_beam(
    *,
    coarsen: Annotated[int, Interval(ge=1, le=12)] = 1,
    target_pf: Annotated[float, Gt(0), Lt(1)] = L_BEAM.target_pf,
) -> rb.Problem:
    """Topology of an L-shaped beam under a random load, with a limit on compliance.

    The L is 72 x 72 less its top right 48 x 48, clamped on top and loaded in the middle of its
    right edge. Its 2,880 plane-stress squares have a variable each: SIMP with the power 3 and a
    density filter of 1.5 elements. The objective is the mean compliance plus 0.25 times the
    volume, and the beam fails at a compliance of 650. The load is normal (0.5, 0.25) and the
    modulus lognormal (1, 0.2). `coarsen` multiplies the side of the elements.

    Source: De, Maute and Doostan, Reliability-based topology optimization using stochastic
    gradients, example III (a). Assumed: the L's proportions, unit elements, a Poisson ratio of
    0.3, a void stiffness of 1e-9, and compliance as f.u, not half of it.
    """
    return beam_problem(L_BEAM.coarsened(coarsen), target_pf, "no objective; Pf 1.4e-3 to 1.6e-3")
