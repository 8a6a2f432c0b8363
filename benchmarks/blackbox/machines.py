"""Development problems: machine parts."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.problems.classic.common.branches import Least
from rbdo_bench.problems.classic.common.lines import with_line_sampling

from .laws import as_built, beta, correlated, gamma, gumbel, lognormal, uniform, weibull
from .store import stored


def welded_beam() -> rb.Problem:
    """A welded cantilever with correlated strengths and a constraint, from an oversafe start."""
    fixed = {"load": gumbel(4500, 0.2), "weld": weibull(19000, 0.08)}
    fixed |= {"steel": lognormal(38000, 0.07), "E": lognormal(3e7, 0.04)}

    def margins(x: Array, z: Array) -> list[Array]:
        leg, length, depth, width, load, weld, steel, modulus = z.T
        throat, radius = np.sqrt(2) * leg * length, np.hypot(length, leg + depth) / 2
        polar = 2 * throat * (length**2 / 12 + (leg + depth) ** 2 / 4)
        direct, twist = load / throat, load * (14 + length / 2) * radius / polar
        buckling = 4.013 * modulus * depth * width**3 / (6 * 14**2) * (1 - 0.0282 * depth)
        return [
            weld - np.sqrt(direct**2 + direct * twist * length / radius + twist**2),
            1 - 84 * load / (width * depth**2 * steel),
            buckling - load,
            0.02 - 4 * load * 14**3 / (modulus * depth**3 * width),
        ]

    problem = rb.Problem(
        name="welded-beam",
        design=[
            rb.Continuous("leg", 0.1, 1),
            rb.Continuous("length", 1, 10),
            rb.Continuous("depth", 4, 14),
            rb.Continuous("width", 0.1, 1),
        ],
        random=lambda x: as_built("size", x, 0.03) | fixed,
        cost=lambda x: 1.10471 * x[0] ** 2 * x[1] + 0.04811 * x[2] * x[3] * (14 + x[1]),
        limit_state=margins,
        target_pf=1e-4,
        modes=4,
        start=[0.7, 7, 12, 0.8],
        constraints=lambda x: [x[0] - x[3]],
        correlation=correlated(8, {(5, 6): 0.5, (6, 7): 0.3, (2, 3): 0.4}),
        reference=stored("welded-beam"),
    )
    return with_line_sampling(problem)


def spring() -> rb.Problem:
    """A valve spring of catalogue wire, whose seat force must stay inside a window."""
    fixed = {"G": lognormal(79000, 0.03), "strength": weibull(1000, 0.06)}
    fixed |= {"preload": uniform(19, 21), "stroke": gamma(20, 0.15)}

    def branches(x: Array, z: Array) -> list[Array]:
        wire, coil, modulus, strength, preload, stroke = z.T
        rate, index = modulus * wire**4 / (8 * coil**3 * x[2]), coil / wire
        stress = (index + 0.5) / (index - 0.75) * 8 * rate * (preload + stroke) * index / np.pi
        surge = 1268 * np.sqrt(modulus) * wire / (coil**2 * x[2])
        return [
            rate * preload - 150,
            216 - rate * preload,
            1e6 * (strength * (wire / 4) ** -0.19 - stress / wire**2),
            surge - 140,
        ]

    problem = rb.Problem(
        name="spring",
        design=[
            rb.Discrete("wire", [2.8, 3.2, 3.6, 3.8, 4, 4.25, 4.5, 5]),
            rb.Continuous("coil", 16, 50),
            rb.Continuous("turns", 3, 25),
        ],
        random=lambda x: {"wire": lognormal(x[0], 0.005), "coil": lognormal(x[1], 0.01)} | fixed,
        cost=lambda x: 1.937e-2 * (x[2] + 2) * x[1] * x[0] ** 2,
        limit_state=Least(branches, [[0, 1], [2], [3]]),
        target_pf=[2e-3, 1e-4, 1e-2],
        modes=3,
        start=[4.5, 30, 10],
        constraints=lambda x: [x[0] + x[1] - 48, (x[2] + 2) * x[0] - 60],
        reference=stored("spring"),
    )
    return with_line_sampling(problem)


def shrink_fit() -> rb.Problem:
    """A hub on a shaft, which slips when hot and bursts when cold: one input, two sides."""

    def branches(x: Array, z: Array) -> list[Array]:
        interference, outer, length = x
        ratio = (100 / outer) ** 2
        pressure = 1050 * (interference - 1.1e-3 * (z[:, 0] - 20)) * (1 - ratio)
        return [1885 * pressure * length / 8e6 - 1, 1 - pressure * (1 + ratio) / (1 - ratio) / 260]

    problem = rb.Problem(
        name="shrink-fit",
        design=[
            rb.Continuous("interference", 0.08, 0.3),
            rb.Continuous("outer", 115, 260),
            rb.Continuous("length", 40, 300),
        ],
        random={"temperature": gamma(45, 0.35)},
        cost=lambda x: 6.17e-6 * x[1] ** 2 * x[2],
        limit_state=Least(branches, [[0, 1]]),
        target_pf=5e-3,
        modes=1,
        start=[0.15, 200, 70],
        reference=stored("shrink-fit"),
    )
    return with_line_sampling(problem)


def hoist() -> rb.Problem:
    """A load falls if both brakes slip or the rope parts; both at once must not stop too hard."""
    laws = {"disc": weibull(0.4, 0.2), "drum": weibull(0.35, 0.22), "mass": gumbel(50, 0.15)}
    laws |= {"rope": weibull(1.6, 0.08), "wear": beta(2, 5, 0, 0.4)}

    def branches(x: Array, z: Array) -> list[Array]:
        disc, drum, mass, rope, wear = z.T
        return [
            np.maximum(disc * x[0] * (1 - wear), drum * x[1]) - mass,
            rope * x[2] ** 2 * (1 - wear) - 2 * mass,
            9.81e-3 * (10 - (disc * x[0] + drum * x[1]) / mass),
        ]

    problem = rb.Problem(
        name="hoist",
        design=[
            rb.Continuous("disc", 60, 700),
            rb.Continuous("drum", 60, 700),
            rb.Continuous("rope", 8, 25),
        ],
        random=laws,
        cost=lambda x: (x[0] / 100) ** 1.6 + 0.9 * (x[1] / 100) ** 1.6 + 0.03 * x[2] ** 2,
        limit_state=Least(branches, [[0, 1], [2]]),
        target_pf=[2e-4, 2e-2],
        modes=2,
        start=[690, 70, 16],
        correlation=correlated(5, {(0, 1): 0.2}),
        reference=stored("hoist"),
    )
    return with_line_sampling(problem, power=14)
