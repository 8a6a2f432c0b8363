"""Limit states that fool estimators, each with a capacity c and its Pf in closed form."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr

import rbdo_bench as rb


class Hard(NamedTuple):
    inputs: int
    margin: Any
    pf: Any
    system: bool = False

    def problem(self, target):
        return rb.Problem(
            "hard",
            [rb.Continuous("c", 0, 500)],
            {f"u{i}": rb.normal(0, 1) for i in range(self.inputs)},
            lambda x: x[0],
            lambda x, z: self.margin(x[0], z),
            target,
            system=self.system,
        )

    def design(self, pf):
        return [optimize.brentq(lambda c: self.pf(c) - pf, 1.5, 500, xtol=1e-12)]


def either(*pfs):
    return -np.expm1(np.sum(np.log1p(-np.array(pfs))))


def diagonal(u):
    return u.sum(axis=1) / np.sqrt(u.shape[1])


def cliff(c, u):
    """The slope leads to a tenth of Pf; the rest lies behind a drop that nothing announces."""
    return np.where(diagonal(u[:, 1:]) > c, -1.0, c + 0.5 - u[:, 0])


def cliff_pf(c):
    return either(ndtr(-c), ndtr(-c - 0.5))


def island(c, u):
    """Failure within a band only, as in a resonance, with a slope that points away from it."""
    return np.where(np.abs(u[:, 0] - c - 0.1) < 0.1, -1.0, 9 + u[:, 0])


def curved_pf(c):
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    return weights @ ndtr(-c + 0.25 * nodes**2 - 4 * np.tanh(nodes**2 / 50)) / weights.sum()


HARD = {
    "plane": Hard(10, lambda c, u: c - diagonal(u), lambda c: ndtr(-c)),
    "cliff": Hard(2, cliff, cliff_pf),
    "cliff in 100 inputs": Hard(100, cliff, cliff_pf),
    "steep branch": Hard(
        4,
        lambda c, u: np.minimum(c + 0.4 - u[:, 0], 1e4 * (c - u[:, 1])),
        lambda c: either(ndtr(-c - 0.4), ndtr(-c)),
    ),
    "units": Hard(
        3,
        lambda c, u: (c + np.array([0, 0.2, 0.4]) - u) * [1e6, 1, 1e-3],
        lambda c: either(*ndtr(-c - np.array([0, 0.2, 0.4]))),
        system=True,
    ),
    "forty steps": Hard(
        20,
        lambda c, u: np.where(np.abs(u).max(axis=1) > c, -1.0, 1.0),
        lambda c: either(*[2 * ndtr(-c)] * 20),
    ),
    "sphere": Hard(30, lambda c, u: c - np.linalg.norm(u, axis=1), lambda c: stats.chi.sf(c, 30)),
    "corner": Hard(2, lambda c, u: (c / 2 - u).max(axis=1), lambda c: ndtr(-c / 2) ** 2),
    "island": Hard(5, island, lambda c: ndtr(-c) - ndtr(-c - 0.2) + ndtr(-9)),
    "concave": Hard(
        2,
        lambda c, u: c - u[:, 0] - 0.25 * u[:, 1] ** 2 + 4 * np.tanh(u[:, 1] ** 2 / 50),
        curved_pf,
    ),
    "all small": Hard(
        12, lambda c, u: np.linalg.norm(u, axis=1) - 5 / c, lambda c: stats.chi.cdf(5 / c, 12)
    ),
}
