"""Development problems: trusses, ties and walls."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.problems.classic.common.lines import with_line_sampling

from .laws import as_built, beta, correlated, gamma, gumbel, lognormal, uniform, weibull
from .store import stored


def roof_truss() -> rb.Problem:
    """A truss of steel and concrete: a declared series system in metres and newtons."""
    fixed = {"load": gumbel(2e4, 0.1), "span": rb.normal(12, 0.12)}
    fixed |= {"Es": lognormal(1e11, 0.06), "Ec": lognormal(2e10, 0.1)}
    fixed |= {"fs": lognormal(3.35e8, 0.1), "fc": weibull(1.5e7, 0.15)}

    def margins(x: Array, z: Array) -> list[Array]:
        steel, concrete, load, span, es, ec, fs, fc = z.T
        return [
            0.03 - load * span**2 / 2 * (3.81 / (concrete * ec) + 1.13 / (steel * es)),
            fc * concrete - 1.185 * load * span,
            fs * steel - 0.75 * load * span,
        ]

    problem = rb.Problem(
        name="roof-truss",
        design=[rb.Continuous("steel", 5e-4, 2.5e-3), rb.Continuous("concrete", 0.018, 0.12)],
        random=lambda x: {"As": lognormal(x[0], 0.06), "Ac": lognormal(x[1], 0.1)} | fixed,
        cost=lambda x: 20224 * x[0] + 364 * x[1],
        limit_state=margins,
        target_pf=1e-3,
        modes=3,
        start=[8e-4, 0.03],
        system=True,
        correlation=correlated(8, {(5, 7): 0.6, (4, 6): 0.3}),
        reference=stored("roof-truss"),
    )
    return with_line_sampling(problem, power=13)


def hanger() -> rb.Problem:
    """A brittle tie and the cable that catches its load: a parallel pair, and their anchor."""
    laws = {"tie": weibull(500, 0.25), "cable": weibull(900, 0.22), "load": gumbel(100, 0.15)}
    laws |= {"snatch": beta(2, 4, 1.1, 2), "bond": lognormal(8, 0.2)}

    def margins(x: Array, z: Array) -> list[Array]:
        tie, cable, load, snatch, bond = z.T
        return [
            np.maximum(tie * x[0] - load, cable * x[1] - snatch * load),
            1 - snatch * load / (bond * x[2] ** 1.5),
        ]

    problem = rb.Problem(
        name="hanger",
        design=[
            rb.Continuous("tie", 0.15, 2.5),
            rb.Continuous("cable", 0.15, 2.5),
            rb.Continuous("embedment", 5, 30),
        ],
        random=laws,
        cost=lambda x: 10 * x[0] + 11 * x[1] + 0.2 * x[2],
        limit_state=margins,
        target_pf=[2e-5, 1e-4],
        modes=2,
        start=[2.2, 0.2, 10],
        reference=stored("hanger"),
    )
    return with_line_sampling(problem, power=14)


def bracket() -> rb.Problem:
    """A beam on an inclined strut, at a large target and from an oversafe start."""
    fixed = {"load": gumbel(1e5, 0.15), "E": gumbel(2e11, 0.08), "fy": lognormal(2.25e8, 0.08)}
    fixed |= {"density": weibull(7860, 0.1), "length": rb.normal(5, 0.25)}

    def margins(x: Array, z: Array) -> list[Array]:
        strut, beam, thickness, load, modulus, fy, density, length = z.T
        weight = 9.81 * density * beam * thickness * length
        moment = load * length / 3 + weight * length / 18
        euler = np.pi**2 * modulus * thickness * strut**3 / 12 * (1.299 / length) ** 2
        return [fy - 6 * moment / (beam * thickness**2), euler - 3 * load - 1.5 * weight]

    problem = rb.Problem(
        name="bracket",
        design=[
            rb.Continuous("strut", 0.03, 0.3),
            rb.Continuous("beam", 0.05, 0.3),
            rb.Continuous("thickness", 0.05, 0.4),
        ],
        random=lambda x: as_built("size", x, 0.05) | fixed,
        cost=lambda x: 7860 * 5 * x[2] * (0.77 * x[0] + x[1]),
        limit_state=margins,
        target_pf=5e-2,
        modes=2,
        start=[0.2, 0.28, 0.3],
        constraints=lambda x: [x[2] / x[1] - 3],
        reference=stored("bracket"),
    )
    return with_line_sampling(problem)


def retaining_wall() -> rb.Problem:
    """A wall that slides, tips or sinks: a declared series system with a price on failure."""
    laws = {"fill": beta(4, 4, 26, 42), "base": beta(4, 4, 22, 38), "weight": lognormal(19, 0.05)}
    laws |= {"surcharge": gumbel(12, 0.35), "adhesion": gamma(10, 0.4)}
    laws |= {"bearing": lognormal(450, 0.25), "water": uniform(0, 1.5)}

    def margins(x: Array, z: Array) -> list[Array]:
        heel, toe, key = x
        fill, base, weight, surcharge, adhesion, bearing, water = z.T
        active, width = np.tan(np.radians(45 - fill / 2)) ** 2, heel + toe + 0.5
        thrust = active * (18 * weight + 6 * surcharge) + 4.9 * water**2
        tipping = active * (36 * weight + 18 * surcharge) + 1.63 * water**3
        soil = 5.5 * weight * heel
        vertical = soil + 66 + 12 * width - 4.9 * water * width
        holding = soil * (width - heel / 2) + 66 * (toe + 0.25) + (6 - 3.3 * water) * width**2
        grip = vertical * np.tan(np.radians(base)) + adhesion * width + 45 * key * (1 + key)
        edge = vertical / width + 6 * (vertical * width / 2 - holding + tipping) / width**2
        return [1e3 * (grip - thrust), holding / tipping - 1, 1e-3 * (bearing - edge)]

    problem = rb.Problem(
        name="retaining-wall",
        design=[
            rb.Continuous("heel", 0.5, 6),
            rb.Continuous("toe", 0.2, 4),
            rb.Continuous("key", 0, 1.5),
        ],
        random=laws,
        cost=lambda x: 2 + 1.6 * x[0] + x[1] + 0.6 * x[2] + 0.9 * x[2] ** 2,
        limit_state=margins,
        target_pf=1e-2,
        modes=3,
        start=[5, 3, 1.2],
        system=True,
        failure_cost=300,
        correlation=correlated(7, {(0, 1): 0.5, (1, 4): -0.4, (1, 5): 0.4}),
        reference=stored("retaining-wall"),
    )
    return with_line_sampling(problem, power=13)
