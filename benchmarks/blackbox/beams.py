"""Development problems: beams and girders."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.problems.classic.common.branches import Least
from rbdo_bench.problems.classic.common.lines import with_line_sampling

from .laws import as_built, correlated, gamma, gumbel, lognormal, uniform, weibull
from .store import stored


def i_beam() -> rb.Problem:
    """A welded I-beam in biaxial bending, with slender plates and five modes."""
    fixed = {"vertical": gumbel(400, 0.2), "lateral": weibull(30, 0.4)}
    fixed |= {"fy": lognormal(35, 0.07), "E": lognormal(2.05e4, 0.04)}

    def margins(x: Array, z: Array) -> list[Array]:
        depth, width, web, flange, vertical, lateral, fy, modulus = z.T
        strong = web * depth**3 / 12 + width * flange * depth**2 / 2
        weak = flange * width**3 / 6
        stress = 75 * (vertical * depth / strong + lateral * width / weak)
        shear = vertical / (2 * depth * web)
        return [
            1e7 * (fy - stress),
            1e-2 * (1.2 - vertical * 600**3 / (48 * modulus * strong)),
            4.8 * modulus * (web / depth) ** 2 / shear - 1,
            1e7 * (0.39 * modulus * (2 * flange / width) ** 2 - stress),
            1e3 * depth * web * (0.58 * fy - shear),
        ]

    problem = rb.Problem(
        name="i-beam",
        design=[
            rb.Continuous("depth", 30, 110),
            rb.Continuous("width", 15, 70),
            rb.Continuous("web", 0.4, 2.5),
            rb.Continuous("flange", 0.6, 5),
        ],
        random=lambda x: as_built("size", x[:2], 0.01) | as_built("plate", x[2:], 0.04) | fixed,
        cost=lambda x: x[0] * x[2] + 2 * x[1] * x[3],
        limit_state=margins,
        target_pf=[1e-4, 2e-2, 1e-3, 1e-3, 1e-4],
        modes=5,
        start=[50, 25, 1, 1.5],
        constraints=lambda x: [x[1] - 0.6 * x[0]],
        correlation=correlated(8, {(4, 5): 0.4, (2, 3): 0.6}),
        reference=stored("i-beam"),
    )
    return with_line_sampling(problem)


def girder() -> rb.Problem:
    """A lattice girder of four kinds of tube: nine variables and a declared system of eight."""
    fixed = {"snow": gamma(8, 0.4), "dead": lognormal(6, 0.08), "E": lognormal(2.1e5, 0.04)}
    fixed |= {f"fixity{i + 1}": uniform(0.6, 1) for i in range(3)}

    def margins(x: Array, z: Array) -> list[Array]:
        strengths, (snow, dead, modulus), fixities = np.split(z.T, [4, 7])
        diameters, walls, depth = x[:4], x[4:8], x[8]
        areas, inertias = np.pi * diameters * walls, np.pi * diameters**3 * walls / 8
        load, diagonal = snow + dead, np.hypot(depth, 3000)
        forces = [7.2e7 / depth, 7.2e7 / depth, 1.05e4 * diagonal / depth, 1.05e4]
        sag = load * 8.64e15 * (1 / areas[0] + 1 / areas[1]) / (2 * modulus * depth**2)
        euler = np.pi**2 * modulus / fixities**2
        return [
            *(strengths[i] * areas[i] - forces[i] * load for i in range(4)),
            euler[0] * inertias[0] / (3000**2 * forces[0] * load) - 1,
            euler[1] * inertias[2] / (diagonal**2 * 0.3 * forces[2] * load) - 1,
            euler[2] * inertias[3] / (depth**2 * forces[3] * load) - 1,
            1e-3 * (110 - sag),
        ]

    def cost(x: Array) -> float:
        lengths = np.array([24000, 24000, 8 * np.hypot(x[8], 3000), 9 * x[8]])
        return np.pi * x[:4] * (7.85e-6 * x[4:8] + 6e-6) @ lengths

    bounds = {f"diameter{i + 1}": (40, 220) for i in range(4)}
    bounds |= {f"wall{i + 1}": (2, 12) for i in range(4)} | {"depth": (1000, 4000)}
    problem = rb.Problem(
        name="girder",
        design=[rb.Continuous(name, *ends) for name, ends in bounds.items()],
        random={f"fy{i + 1}": lognormal(380, 0.08) for i in range(4)} | fixed,
        cost=cost,
        limit_state=margins,
        target_pf=1e-3,
        modes=8,
        start=[150] * 4 + [8] * 4 + [2000],
        system=True,
        constraints=lambda x: np.r_[x[:4] / x[4:8] / 40 - 1, 1 - x[:4] / x[4:8] / 15],
        reference=stored("girder"),
    )
    return with_line_sampling(problem)


def stepped_beam() -> rb.Problem:
    """A cantilever in five steps: ten variables, twelve inputs and twelve modes."""
    fixed = {"load": gumbel(3.5e4, 0.15), "strength": weibull(1.6e4, 0.08)}
    arms = np.array([500, 400, 300, 200, 100])

    def margins(x: Array, z: Array) -> list[Array]:
        widths, depths, (load, strength) = z[:, :5], z[:, 5:10], z[:, 10:].T
        softness = 12 / (2e7 * widths * depths**3)
        return [
            *(1e4 * (strength - 6 * load * (arms / (widths * depths**2)).T)),
            *(20 - depths / widths).T,
            1e-2 * (1.9 - load * (softness @ (arms**3 - (arms - 100) ** 3)) / 3),
            7e-3 - load * (softness @ (arms**2 - (arms - 100) ** 2)) / 2,
        ]

    bounds = {f"width{i + 1}": (1, 6) for i in range(5)}
    bounds |= {f"depth{i + 1}": (25, 80) for i in range(5)}
    problem = rb.Problem(
        name="stepped-beam",
        design=[rb.Continuous(name, *ends) for name, ends in bounds.items()],
        random=lambda x: as_built("width", x[:5], 0.04) | as_built("depth", x[5:], 0.02) | fixed,
        cost=lambda x: 100 * x[:5] @ x[5:],
        limit_state=margins,
        target_pf=[3e-4] * 5 + [1e-2] * 5 + [5e-3] * 2,
        modes=12,
        start=[3] * 5 + [45] * 5,
        reference=stored("stepped-beam"),
    )
    return with_line_sampling(problem)


def fatigue() -> rb.Problem:
    """Miner's sum over eight sea states at three details, hidden in one mode."""
    laws = {f"sea{i + 1}": lognormal(1, 0.22) for i in range(8)}
    laws |= {f"life{i + 1}": weibull(1, 0.25) for i in range(3)}
    exposure = np.array(
        [[3, 3, 2, 2, 2, 1, 1, 1], [1, 1, 2, 3, 3, 2, 1, 1], [1, 1, 1, 1, 2, 2, 3, 3]]
    )

    def branches(x: Array, z: Array) -> list[Array]:
        stresses = np.array([30, 22, 16]) * (1 + 2 / np.sqrt(x[3:])) / x[:3]
        damage = (stresses[:, None] / 3) ** 3 * (exposure @ z[:, :8].T ** 3) / 15
        return list(1e7 * (z[:, 8:].T / damage - 1))

    bounds = {f"plate{i + 1}": (8, 60) for i in range(3)}
    bounds |= {f"radius{i + 1}": (1, 25) for i in range(3)}
    problem = rb.Problem(
        name="fatigue",
        design=[rb.Continuous(name, *ends) for name, ends in bounds.items()],
        random=laws,
        cost=lambda x: x[:3] @ [1, 1.4, 2] + 0.7 * x[3:].sum(),
        limit_state=Least(branches, [[0, 1, 2]]),
        target_pf=2e-3,
        modes=1,
        start=[20, 20, 20, 3, 3, 3],
        reference=stored("fatigue"),
    )
    return with_line_sampling(problem, power=14, along={0: "life1", 1: "life2", 2: "life3"})
