"""The rectangular beam of De, Maute and Doostan."""

from typing import Annotated

from annotated_types import Ge, Gt, Lt

import rbdo_bench as rb

from ..topology.beam import Beam, beam_problem
from ..topology.domains import Domain, half_span

MBB_BEAM = Beam(
    "mbb-beam",
    Domain(half_span, (120, 40), module=40),
    load_mean=1.0,
    load_std=0.25,
    modulus_std=0.1,
    tau=0.25,
    limit=700.0,
    target_pf=1e-3,
)


@rb.problem("mbb-beam")
def mbb_beam(
    *,
    coarsen: Annotated[int, Ge(1)] = 1,
    target_pf: Annotated[float, Gt(0), Lt(1)] = MBB_BEAM.target_pf,
) -> rb.Problem:
    """Topology of a simply supported beam under a random load, with a limit on compliance.

    Half of the beam is meshed with 120 x 40 plane-stress squares, a variable each: SIMP with the
    power 3 and a density filter of 1.5 elements. The objective is the mean compliance plus 0.25
    times the volume, and the beam fails at a compliance of 700. The load is normal (1, 0.25) and
    the modulus lognormal (1, 0.1). `coarsen` multiplies the side of the elements.

    Source: De, Maute and Doostan, Reliability-based topology optimization using stochastic
    gradients, example II. Assumed: unit elements, a Poisson ratio of 0.3, a void stiffness of
    1e-9, and compliance as f.u, not half of it.
    """
    return beam_problem(MBB_BEAM.coarsened(coarsen), target_pf, "no objective; Pf 1.4e-3 to 1.6e-3")
