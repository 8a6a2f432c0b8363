"""Generated problems, made backwards from their answer. docs/suites/exact.md has the formulas."""

from statistics import NormalDist
from typing import Annotated

import numpy as np
from annotated_types import Ge, Interval

import rbdo_bench as rb

from .landscape import Box, Landscape
from .margins import Margins
from .settings import SIZES, VARIANTS, Settings, ShapeName, SizeName, VariantName
from .shapes import SHAPES

MEMBERS = (
    *(f"exact:shape={shape},size={size}" for size in SIZES for shape in SHAPES),
    *(f"exact:shape={its['shape']},size=middle,variant={name}" for name, its in VARIANTS.items()),
)
_VARIANT_TAGS = {"local-optima": ["local optima"], "rounded": ["rounded output"]}


@rb.problem("exact", instances=True)
def exact(
    *,
    shape: ShapeName | None = None,
    size: SizeName | None = None,
    variant: VariantName | None = None,
    variables: Annotated[int, Interval(ge=2, le=1000)] | None = None,
    inputs: Annotated[int, Interval(ge=1, le=10_000)] | None = None,
    modes: Annotated[int, Interval(ge=1, le=100)] | None = None,
    beta: Annotated[float, Interval(gt=0, le=8)] | None = None,
    instance: Annotated[int, Ge(0)] | None = None,
) -> rb.Problem:
    """A generated problem with one kind of difficulty, whose Pf and optimum are exact at any size.

    `shape` is that of each mode's failure region: plane (the default), two-sided, concave, convex,
    series, corner, hidden, sphere or plateau. `size` gives the variables, inputs and modes: small
    (3, 4, 1), middle (8, 12, 3; the default) or large (30, 40, 5). The target Pf is Phi(-beta),
    with a beta of 3 by default. `variant` adds one more difficulty and brings its own shape: rare,
    catalogues, system, failure-cost, local-optima, rounded or many-inputs. A setting given by name
    overrides the size and the variant. `instance` (0 by default) seeds everything that is drawn.

    Source: our own construction. The optimum is drawn first, then concave reliability indices and
    a convex cost that meet their optimality conditions there, then margins with those indices.
    """
    given = {"variables": variables, "inputs": inputs, "modes": modes, "beta": beta}
    return _build(
        Settings.completed(size, shape=shape, variant=variant, instance=instance, **given)
    )


def _build(settings: Settings) -> rb.Problem:
    rng, variant, beta = settings.generator(), settings.variant, settings.beta
    system, rounded = variant == "system", variant == "rounded"
    box = Box.drawn(rng, settings.variables, catalogues=variant == "catalogues")
    landscape = Landscape.drawn(rng, box, settings.modes, beta, variant)
    margins = Margins.drawn(rng, settings.shape, landscape, settings.inputs, system, rounded)
    pf = margins.exact_pf(box.optimum)
    if system and pf[0] >= 0.5:  # a feasible design could then have an index under 0
        raise rb.InputError(
            f"problem 'exact': variant 'system' needs a target under 0.5, but beta={beta:g} with "
            f"modes={settings.modes} gives {pf[0]:.2f}"
        )
    target, failure_cost = float(pf.max()), np.zeros_like(pf)
    if priced := variant == "failure-cost":
        failure_cost = landscape.optimal_cost * landscape.multipliers / NormalDist().pdf(beta)
    return rb.Problem(
        name="exact",
        design=box.variables,
        random=margins.inputs.laws(),
        cost=landscape.cost,
        limit_state=margins.limit_state,
        target_pf=None if priced else target,
        system=system,
        failure_cost=failure_cost,
        modes=settings.modes,
        start=box.start,
        cost_gradient=landscape.cost_gradient,
        exact_pf=margins.exact_pf,
        reference=rb.Reference(
            landscape.optimal_cost + float(np.sum(failure_cost * pf)),
            box.optimum,
            kind="exact",
            method="the problem is built from its optimum",
        ),
        tags=["generated", *SHAPES[settings.shape].tags, *_VARIANT_TAGS.get(variant or "", [])],
    )
