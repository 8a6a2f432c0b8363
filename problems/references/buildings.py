"""References of `isolated-building` and `storey-dampers`; a few minutes each."""

import itertools

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..nonlinear_dynamic.screening import Screen
from ..nonlinear_dynamic.storey_dampers import CATALOGUE
from .sample_average import (
    Sizes,
    confirm,
    drawn,
    levels,
    sampled_optimum,
    screened_columns,
    with_oracle,
)
from .tail_model import TailModel

# The entries tried for each damper are the nearest to its size at the continuous optimum.
_ENTRIES = 3
# Catalogue designs that cost this many times the continuous optimum are left out.
_DEAREST = 1.15
# So many designs of each cost, the safest by the tangent model, are analysed.
_FINALISTS = 3
# Samples that the designs share, that decide on one, and that confirm it.
_SHARED, _DECIDING, _PLAIN = 8000, 200_000, 200_000


def from_catalogue() -> rb.Reference:
    """Try catalogue designs around the continuous optimum by rising cost, until one is safe."""
    relaxed = rb.get_problem("storey-dampers")
    assert relaxed.reference is not None
    centre, bound = np.asarray(relaxed.reference.design), relaxed.reference.cost

    def work(oracle: rb.Oracle, rng: np.random.Generator) -> rb.Reference:
        screen = Screen(oracle, [centre], screened_columns(relaxed), rng)
        model, target = TailModel(oracle, drawn(screen, rng, _SHARED), centre), oracle.target_pf[0]

        def excess(g: Array) -> float:
            """Return Pf over that of the continuous optimum, which is the target."""
            return float(model.weights @ (g.min(axis=1) <= 0) / model.level.pf[0])

        nearest = [sorted(CATALOGUE, key=lambda c: abs(c - size))[:_ENTRIES] for size in centre]
        designs = np.array(list(itertools.product(*nearest)))
        costs = np.round([oracle.cost(x) for x in designs], 9)
        for cost in np.unique(costs[(costs >= bound) & (costs < _DEAREST * bound)]):
            finalists = sorted(designs[costs == cost], key=lambda x: excess(model.tangents(x)))
            ratios = [excess(oracle.limit_state(x, model.u)) for x in finalists[:_FINALISTS]]
            x = finalists[int(np.argmin(ratios))]
            print(f"at a cost of {cost:g}, {x} has {min(ratios):.3f} times the target")
            # Even on common random numbers a ratio is uncertain by about 2%.
            if min(ratios) > 1.02:
                continue
            pf = levels(oracle, screen, x, rng, _DECIDING)[:, 1].mean(axis=0)
            print(f"fresh samples give it a Pf of {pf[0]:.4g}")
            if pf[0] <= target:
                method = (
                    f"the cheapest design found safe by {_DECIDING:,} weighted samples, among the "
                    f"{_ENTRIES} entries nearest to each damper of the continuous optimum; "
                    + confirm(oracle, x, pf, rng, _PLAIN)
                )
                return rb.Reference(cost, x, kind="best known", method=method)
        raise RuntimeError("no catalogue design near the continuous optimum is safe")

    return with_oracle(relaxed, work)


RECIPES = {
    "isolated-building": lambda: sampled_optimum(
        rb.get_problem("isolated-building"), Sizes(starts=5, plain=400_000)
    ),
    "storey-dampers": lambda: sampled_optimum(
        rb.get_problem("storey-dampers"), Sizes(exploring=1500, refining=25_000, plain=250_000)
    ),
    "storey-dampers:catalogue=true": from_catalogue,
}
