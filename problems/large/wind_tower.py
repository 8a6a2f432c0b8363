"""The 45-storey steel tower in wind."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import Gt, Interval, Lt, MultipleOf

import rbdo_bench as rb

from ..references import stored
from ..tower import layout, response
from ..tower.frame import Frame
from ..tower.sections import BOX_WIDTHS, GROUPS, W24, is_column

TARGET_PF = 0.02


@rb.problem("wind-tower")
def wind_tower(
    *,
    peaks: Literal["independent", "correlated"] = "independent",
    storeys: Annotated[int, Interval(ge=3, le=45), MultipleOf(3)] = layout.STOREYS,
    target_pf: Annotated[float, Gt(0), Lt(1)] = TARGET_PF,
) -> rb.Problem:
    """A 45-storey steel tower in wind: least weight for a system Pf of 90 storey drifts.

    A 3D frame with an offset braced core and rigid floors. Every three storeys have 18 box columns
    (mid-line width in m), 6 groups of W24 beams and 1 of W24 diagonals (lb/ft): 375 discrete
    variables. The cost is the steel in tonnes. A drift's peak in an hour's storm comes from its
    mean, its background and three resonant modes, and the tower fails if any peak exceeds its
    lognormal capacity. There are 198 random inputs, or 109 with correlated peaks. With fewer
    `storeys`, the floors share the full tower's mass and wind load.

    The model is *after* the paper, and its weights are not comparable with the paper's. The plan,
    masses, load spectra, wind speed law and most error factors are ours; the page
    docs/problems/wind-tower.md gives their values. Two misprints are mended: eq. 15 should be
    exp(-psi^2 / 2), and eqs. 31-33 leave out the mean load.

    Source: Spence, The SL-AVV approach to system level reliability-based design optimization of
    large uncertain and stochastic dynamic systems. W24 figures: AISC Shapes Database v16.0.
    """
    names = [
        f"{group}_{first}-{first + layout.TIER - 1}"
        for first in range(1, storeys, layout.TIER)
        for group in GROUPS
    ]
    columns = is_column(len(names))
    label = "wind-tower" if peaks == "independent" else f"wind-tower:peaks={peaks}"
    as_published = (storeys, target_pf) == (layout.STOREYS, TARGET_PF)
    return rb.Problem(
        name="wind-tower",
        design=[
            rb.Discrete(name, (BOX_WIDTHS if column else W24[:, 0]).tolist())
            for name, column in zip(names, columns, strict=True)
        ],
        random=response.random_inputs(storeys, independent=peaks == "independent"),
        cost=layout.weight,
        cost_gradient=layout.weight_gradient,
        limit_state=response.margins,
        target_pf=target_pf,
        system=True,
        modes=2 * storeys,
        tags=["dynamic", "several regions"],
        start=np.where(columns, 0.6, 176.0),
        influence=rb.Influence(Frame, response.static_loads),
        reference=stored(label) if as_published else None,
    )
