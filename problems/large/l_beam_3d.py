"""The solid L-shaped beam of De, Maute and Doostan."""

from dataclasses import replace
from typing import Annotated

from annotated_types import Gt, Interval, Lt

import rbdo_bench as rb

from ..topology.beam import beam_problem
from .l_beam import L_BEAM

L_BEAM_3D = replace(
    L_BEAM,
    name="l-beam-3d",
    domain=replace(L_BEAM.domain, lengths=(72, 72, 24)),
    tau=0.01,
    limit=75.0,
    target_pf=1e-2,
)


@rb.problem("l-beam-3d")
def l_beam_3d(
    *,
    coarsen: Annotated[int, Interval(ge=1, le=12)] = 1,
    target_pf: Annotated[float, Gt(0), Lt(1)] = L_BEAM_3D.target_pf,
) -> rb.Problem:
    """Topology of a solid L-shaped beam under a random load, with a limit on compliance.

    This is `l-beam`, 24 deep and loaded in the centre of its right face. Its 69,120 cubes have a
    variable each: SIMP with the power 3 and a density filter of 1.5 elements. The objective is the
    mean compliance plus 0.01 times the volume, and the beam fails at a compliance of 75. The load
    is normal (0.5, 0.25) and the modulus lognormal (1, 0.2). Each new design takes seconds to
    analyse; `coarsen` multiplies the side of the elements.

    Source: De, Maute and Doostan, Reliability-based topology optimization using stochastic
    gradients, example III (b), which has about 70,000 elements. Assumed: the L's proportions and
    depth, unit elements, a Poisson ratio of 0.3, a void stiffness of 1e-9, and compliance as f.u,
    not half of it.
    """
    return beam_problem(L_BEAM_3D.coarsened(coarsen), target_pf)
