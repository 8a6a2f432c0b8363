"""Equipment on a structure that is shaken by white noise."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored

BOUNDS = {"mount": (0.001, 0.03), "damping": (0.01, 0.15), "force": (1, 25), "gap": (100, 4000)}


def laws(x: Array) -> dict[str, object]:
    """Masses m, stiffnesses k and damping ratios z are primary (p) or secondary (s)."""
    fixed = {"mp": (1.5, 0.1), "ms": (0.01, 0.1), "kp": (1, 0.2), "zp": (0.05, 0.4)}
    chosen = {"ks": (x[0], 0.2), "zs": (x[1], 0.5), "force": (x[2], 0.15), "gap": (x[3], 0.15)}
    inputs = fixed | {"noise": (100, 0.1)} | chosen
    return {name: rb.lognormal(mean, cov * mean) for name, (mean, cov) in inputs.items()}


def margins(x: Array, z: Array) -> Array:
    mp, ms, kp, zp, noise, ks, zs, force, gap = z.T
    wp, ws = np.sqrt(kp / mp), np.sqrt(ks / ms)
    wa, za = (wp + ws) / 2, (zp + zs) / 2
    coupling = zp * zs * (4 * za**2 + ((wp - ws) / wa) ** 2) + ms / mp * za**2
    variance = np.pi * noise * (zp * wp**3 + zs * ws**3) * wp / (16 * ws**3 * wa**4 * coupling)
    peak = 3 * np.sqrt(variance)
    return np.column_stack([force - ks * peak, gap - peak])


@rb.problem("oscillator")
def oscillator() -> rb.Problem:
    """A mount for equipment on a shaken structure, with an optimum on each side of resonance.

    The design is the means of the mount's stiffness, damping, strength and clearance. The mount
    may break or strike, each with the target 1e-3. The start is on the stiff side of resonance,
    whose best design costs 29% more than the optimum.

    Source: the response follows Der Kiureghian and De Stefano's two-degree-of-freedom oscillator,
    from memory. The design problem is ours, so published optima do not apply.
    """
    return rb.Problem(
        name="oscillator",
        design=[rb.Continuous(name, *ends) for name, ends in BOUNDS.items()],
        random=laws,
        cost=lambda x: 90 * x[0] + 12 * x[1] + 0.1 * x[2] + 1e-3 * x[3],
        limit_state=margins,
        target_pf=1e-3,
        modes=2,
        start=[0.02, 0.05, 15, 2000],
        reference=stored("oscillator"),
        tags=["curved", "local optima"],
    )
