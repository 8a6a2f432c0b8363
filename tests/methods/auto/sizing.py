"""Sizing problems with gradients and an exact Pf, and their optima by SLSQP on that formula."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import optimize, special

import rbdo_bench as rb


def with_reference(problem):
    def constraints(logs):
        x = np.exp(logs)
        beta = -special.ndtri(np.clip(problem.exact_pf(x), 1e-300, 1 - 1e-16))
        fixed = problem.constraints(x) if problem.constraints else []
        return np.r_[beta + special.ndtri(problem.target_pf), -np.array(fixed)]

    def objective(logs):
        x = np.exp(logs)
        return problem.cost(x) + (problem.exact_loss(x) if problem.loss else 0.0)

    start = np.log(problem.start)
    found = optimize.minimize(
        lambda logs: 10 * objective(logs) / objective(start),
        start,
        method="SLSQP",
        bounds=np.log([(variable.lower, variable.upper) for variable in problem.design]),
        constraints={"type": "ineq", "fun": constraints},
        options={"maxiter": 400, "ftol": 1e-7},
    )
    assert found.success, found.message
    return replace(problem, reference=rb.Reference(objective(found.x), np.exp(found.x)))


def chain(bars=24, loads=3, modes=2, mean=1.0, unit=1.0, **fields):
    """Mode j fails where |sum of load k times shares[j, k] @ (1 / x)| reaches 1.

    Each load strains bars of its own, so the design point turns as the design moves.
    """
    shares = np.random.default_rng(0).random((modes, loads, bars)) ** 6 * 7 / (bars * loads)

    def gradient(x, z, mode):
        sign = np.sign(np.einsum("nk,nk->n", z, shares[mode] @ (1 / x)))
        return unit * sign[:, None] * np.einsum("nk,nki->ni", z, shares[mode]) / x**2

    def exact_pf(x):
        influence = shares @ (1 / x)
        centre, spread = mean * influence.sum(axis=1), 0.5 * np.linalg.norm(influence, axis=1)
        return special.ndtr((centre - 1) / spread) + special.ndtr((-centre - 1) / spread)

    stated = {
        "name": "chain",
        "design": [rb.Continuous(f"a{i}", 0.2, 8.0) for i in range(bars)],
        "random": {f"load{k}": rb.normal(mean, 0.5) for k in range(loads)},
        "cost": lambda x: x.sum() / unit,
        "cost_gradient": lambda x: np.ones(bars) / unit,
        "limit_state": lambda x, z: unit * (1 - np.abs(z @ (shares @ (1 / x)).T)),
        "gradients": rb.Gradients(gradient),
        "exact_pf": exact_pf,
        "target_pf": 1e-3,
        "start": np.full(bars, 3.0),
    }
    return rb.Problem(**stated | fields)


def truss(sway=0.5, mean=1.0, with_loss=False):
    """A cantilever of 56 bars. In each of two load cases a force of random size and direction
    acts on one node, and its compliance is limited.
    """
    nodes = np.array(list(itertools.product(range(5), range(3))), dtype=float)
    pairs = [
        (a, b)
        for a, b in itertools.combinations(range(15), 2)
        if b > 2
        and np.abs(nodes[a] - nodes[b]).tolist() in ([0, 1], [1, 0], [1, 1], [2, 1], [1, 2])
    ]
    lengths = np.array([np.linalg.norm(nodes[a] - nodes[b]) for a, b in pairs])
    strain = np.zeros((len(pairs), 15, 2))
    for i, (a, b) in enumerate(pairs):
        strain[i, b] = (nodes[b] - nodes[a]) / lengths[i] ** 1.5
        strain[i, a] = -strain[i, b]
    strain = strain.reshape(-1, 30)[:, 6:]
    forces = np.eye(30)[6:, [26, 27, 12, 13]]
    limits, spread = np.array([150.0, 40.0]), np.array([sway, 0.25])

    def strains(x):  # (case, bar, component of the force)
        found = strain @ np.linalg.solve(strain.T * x @ strain, forces)
        return found.reshape(-1, 2, 2).transpose(1, 0, 2)

    def flexibility(x):
        found = strains(x)
        return np.einsum("cik,i,cil->ckl", found, x, found)

    def gradient(x, z, mode):
        return np.einsum("nik,nk->ni", strains(x)[mode], z) ** 2

    def exact_pf(x):  # the normal density, integrated in closed form along rays from no force
        angle = np.linspace(0, 2 * np.pi, 720, endpoint=False)
        ray, centre = np.c_[np.cos(angle), np.sin(angle)], mean / spread[1]
        unit = np.einsum("nk,ckl,nl->cn", ray * spread, flexibility(x), ray * spread)
        along = centre * ray[:, 1]
        beyond = np.sqrt(limits[:, None] / unit) - along
        tail = np.exp(-(beyond**2) / 2) + along * np.sqrt(2 * np.pi) * special.ndtr(-beyond)
        return np.mean(np.exp((along**2 - centre**2) / 2) * tail, axis=1)

    second_moments = np.diag(spread**2 + [0, mean**2])
    return rb.Problem(
        name="truss",
        design=[rb.Continuous(f"a{i}", 0.01, 20.0) for i in range(len(pairs))],
        random={"across": rb.normal(0, sway), "down": rb.normal(mean, 0.25)},
        cost=lambda x: lengths @ x,
        cost_gradient=lambda x: lengths,
        limit_state=lambda x, z: limits - np.einsum("nk,ckl,nl->nc", z, flexibility(x), z),
        loss=(lambda x, z, g: limits[1] - g[:, 1]) if with_loss else None,
        exact_loss=(lambda x: np.sum(flexibility(x)[1] * second_moments)) if with_loss else None,
        gradients=rb.Gradients(
            gradient, (lambda x, z: -gradient(x, z, np.ones(len(z), int))) if with_loss else None
        ),
        exact_pf=exact_pf,
        target_pf=1e-3,
        start=np.full(len(pairs), 1.0),
    )
