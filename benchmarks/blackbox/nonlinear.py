"""Development problems: waves, resonance and strong curvature."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.problems.classic.common.lines import with_line_sampling

from .laws import as_built, beta, gamma, gumbel, lognormal, uniform, weibull
from .store import stored


def islands() -> rb.Problem:
    """A wavy limit state whose safe designs form islands; the start is on a dear one."""
    offset = gumbel(0.3, 0.8)

    def margins(x: Array, z: Array) -> list[Array]:
        a, b, load = z.T
        return [
            0.3 - a * np.sin(4 * a) - 0.8 * b * np.sin(2 * b) - load,
            1e3 * (a + b - 2.7 - load),
        ]

    problem = rb.Problem(
        name="islands",
        design=[rb.Continuous("a", 0, 3.7), rb.Continuous("b", 0, 4)],
        random=lambda x: {"a": rb.normal(x[0], 0.1), "b": rb.normal(x[1], 0.1), "load": offset},
        cost=lambda x: 1 + (x[0] - 3.7) ** 2 + (x[1] - 4) ** 2,
        limit_state=margins,
        target_pf=5e-2,
        modes=2,
        start=[1.2, 2.4],
        reference=stored("islands"),
    )
    return with_line_sampling(problem, power=16, along={0: "load"})


def ripples() -> rb.Problem:
    """Two margins that wiggle in the sizes and in the load; the start is in a dear trough."""
    fixed = {"load": gumbel(4, 0.2), "share": uniform(0.8, 1.2)}

    def margins(x: Array, z: Array) -> list[Array]:
        a, b, c, load, share = z.T
        demand = load + 0.2 * np.sin(4 * load)
        return [
            a * np.sqrt(b) + 1.2 * np.sin(2.5 * a) - demand,
            1e-4 * (c * np.sqrt(b) + 0.3 * a + 0.2 * np.cos(3 * c) - share * demand),
        ]

    problem = rb.Problem(
        name="ripples",
        design=[rb.Continuous("a", 1, 9), rb.Continuous("b", 0.5, 8), rb.Continuous("c", 1, 9)],
        random=lambda x: as_built("size", x, 0.04) | fixed,
        cost=lambda x: x[0] + 1.5 * x[1] + 0.7 * x[2],
        limit_state=margins,
        target_pf=1e-2,
        modes=2,
        start=[8.2, 1.5, 6],
        reference=stored("ripples"),
    )
    return with_line_sampling(problem, power=13, along={0: "load", 1: "load"})


def shell() -> rb.Problem:
    """A cylinder knocked down by ten imperfections, none of which shows in a gradient at zero."""
    fixed = {"E": weibull(7e4, 0.05), "load": gumbel(3e5, 0.12)}

    def random(x: Array) -> dict[str, object]:
        return {f"wave{i + 1}": rb.normal(0, x[2 + i // 5]) for i in range(10)} | fixed

    def margins(x: Array, z: Array) -> list[Array]:
        wall, ribs = x[:2]
        long, short = (z[:, :5] ** 2).sum(axis=1), (z[:, 5:10] ** 2).sum(axis=1)
        knockdown = 1 + (2 * long / (1 + ribs) + 3 * short) / wall**2
        return [2.2 * z[:, 10] * wall**2 * np.sqrt(1 + ribs) / knockdown - z[:, 11]]

    problem = rb.Problem(
        name="shell",
        design=[
            rb.Continuous("wall", 1.2, 4),
            rb.Continuous("ribs", 0, 3),
            rb.Continuous("long_waves", 0.1, 1),
            rb.Continuous("short_waves", 0.1, 1),
        ],
        random=random,
        cost=lambda x: 10 * x[0] * (1 + 0.12 * x[1] + 0.03 * x[1] ** 2) + 1.2 / x[2] + 0.8 / x[3],
        limit_state=margins,
        target_pf=1e-4,
        modes=1,
        start=[2, 0.5, 0.6, 0.6],
        reference=stored("shell"),
    )
    return with_line_sampling(problem, power=15)


def absorber() -> rb.Problem:
    """A tuned mass damper under white noise, which fails when detuned to either side."""
    fixed = {"frequency": lognormal(1, 0.08), "noise": gamma(1, 0.15)}
    fixed |= {"drift": lognormal(1, 0.06)}

    def random(x: Array) -> dict[str, object]:
        damper = {"tuning": lognormal(x[1], 0.04), "damping": lognormal(x[2], 0.25)}
        return fixed | damper | {"travel": weibull(x[3], 0.08)}

    def margins(x: Array, z: Array) -> list[Array]:
        frequency, noise, drift, tuning, damping, travel = z.T
        mass, f = x[0], tuning / frequency
        # Variances of an undamped structure with a force on it, and of the damper's stroke.
        detuning = 1 - (2 + mass) * f**2 + (1 + mass) ** 2 * f**4
        scale = noise / (mass * f * damping * frequency**3)
        sway = scale * (detuning + 4 * (1 + mass) * (f * damping) ** 2)
        return [0.02 * (7.5 * drift - np.sqrt(sway)), 20 * (travel - np.sqrt(scale))]

    problem = rb.Problem(
        name="absorber",
        design=[
            rb.Continuous("mass", 0.01, 0.2),
            rb.Continuous("tuning", 0.6, 1.3),
            rb.Continuous("damping", 0.03, 0.4),
            rb.Continuous("travel", 5, 60),
        ],
        random=random,
        cost=lambda x: 100 * x[0] + 6 * x[2] + 0.1 * x[3],
        limit_state=margins,
        target_pf=[2e-3, 5e-4],
        modes=2,
        start=[0.03, 1.1, 0.08, 20],
        reference=stored("absorber"),
    )
    return with_line_sampling(problem, power=15, along={0: "drift", 1: "travel"})


def rotor() -> rb.Problem:
    """A rotor with three unbalanced discs, run below or above its critical speed."""
    fixed = {"speed": beta(3, 3, 270, 330), "E": lognormal(1, 0.06), "torque": gumbel(1, 0.15)}

    def random(x: Array) -> dict[str, object]:
        unbalance = {f"offset{i + 1}": rb.normal(0, x[1]) for i in range(6)}
        return unbalance | fixed | {"zeta": lognormal(x[2], 0.3), "gap": lognormal(x[3], 0.2)}

    def margins(x: Array, z: Array) -> list[Array]:
        speed, modulus, torque, zeta, gap = z[:, 6:].T
        ratio = speed / (300 * (x[0] / 50) ** 2 * np.sqrt(modulus))
        offset = np.sqrt(z[:, :6] ** 2 @ [0.6, 0.6, 1, 1, 0.6, 0.6])
        whirl = offset * ratio**2 / np.hypot(1 - ratio**2, 2 * zeta * ratio)
        return [1e-3 * (gap - whirl), 2e8 * (1 - torque * (26 / x[0]) ** 3)]

    problem = rb.Problem(
        name="rotor",
        design=[
            rb.Continuous("shaft", 25, 85),
            rb.Continuous("balance", 0.01, 0.2),
            rb.Continuous("damping", 0.02, 0.2),
            rb.Continuous("gap", 0.03, 0.6),
        ],
        random=random,
        cost=lambda x: 3 * (x[0] / 50) ** 2 + 0.1 / x[1] + 8 * x[2] + 20 * x[3],
        limit_state=margins,
        target_pf=[5e-4, 1e-4],
        modes=2,
        start=[78, 0.03, 0.1, 0.3],
        reference=stored("rotor"),
    )
    return with_line_sampling(problem, power=15, along={0: "gap"})
