"""References of `tuned-mass` and `pounding`; a minute or two each.

Searches also begin at designs of unlike kinds, since each might have an optimum of its own.
"""

import rbdo_bench as rb

from .sample_average import Sizes, sampled_optimum


def tuned_mass() -> rb.Reference:
    rattling, seldom_touching = [0.09, 0.7, 0.3, 0.04], [0.02, 1.0, 0.08, 0.45]
    return sampled_optimum(
        rb.get_problem("tuned-mass"),
        Sizes(starts=5, exploring=3000, refining=30_000, level=800_000, plain=300_000),
        [rattling, seldom_touching, [0.05, 0.9, 0.15, 0.12]],
    )


def pounding() -> rb.Reference:
    apart, tied, stiffened = [0.15, 0.1, 1.2], [0.015, 1.5, 1.1], [0.08, 0.1, 1.9]
    return sampled_optimum(
        rb.get_problem("pounding"),
        Sizes(starts=4, exploring=3000, refining=50_000, level=600_000, plain=250_000),
        [apart, tied, stiffened],
    )


RECIPES = {"tuned-mass": tuned_mass, "pounding": pounding}
