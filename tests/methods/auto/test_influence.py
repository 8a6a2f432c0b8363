from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, stats

import rbdo_bench as rb
from rbdo_bench.methods.auto import influence
from rbdo_bench.methods.auto.influence.fit import Batch, DemandFit
from rbdo_bench.methods.auto.influence.loads import Probes, Response, load_drift
from rbdo_bench.methods.auto.influence.pool import Pool
from rbdo_bench.methods.auto.influence.quantiles import SystemQuantile
from rbdo_bench.methods.auto.search import Refuted
from rbdo_bench.testing import check_method
from rbdo_bench.testing.toys import toy

from ...toys import oracle_for


@rb.method("influence-alone", needs=["influence"])
def alone(oracle, rng):
    """The strategy without the rest of auto."""
    if not influence.suits(oracle):
        yield oracle.start
        return rb.Unconfirmed("unsuited")
    try:
        return (yield from influence.search(oracle, rng, oracle.start))
    except Refuted as reason:
        return rb.Unconfirmed(f"refuted: {reason}")


@dataclass
class Work:
    """A determinate structure, whose mode j has the flexibility `shares[j] @ (1 / x)`."""

    shares: np.ndarray
    x: np.ndarray

    @property
    def vectors(self):
        return (self.shares @ (1 / self.x))[:, None]

    def explicit(self, loads):
        return lambda x: loads * self.shares / x


def structure(shares, load, inputs, design, **fields):
    """`load(x, z)` is each mode's load over its capacity, of standard normals z."""
    return rb.Problem(
        name="structure",
        design=design,
        random={f"z{i}": rb.normal(0, 1) for i in range(inputs)},
        limit_state=lambda x, z: 1 - load(x, z) * (shares @ (1 / x)),
        influence=rb.Influence(
            lambda x: Work(shares, x), lambda x, z: load(x, z).mean(axis=0)[:, None]
        ),
        **{"cost": np.sum, "cost_gradient": np.ones_like} | fields,
    )


class Storeys:
    """Storeys of three members in series, under one lognormal wind, with lognormal capacities."""

    def __init__(self, count=6, target=0.01, *, system=True, tuning=0.0):
        self.count, self.target, self.system, self.tuning = count, target, system, tuning
        self.works = np.outer(np.linspace(1, 4, count), [0.2, 0.5, 1.0])

    def gust(self, x):
        """The load grows with the flexibility of the first storey, as a resonance would."""
        return (self.works[0] @ (1 / x[:3])) ** self.tuning

    def problem(self, unit=1.0, catalogue=None, **fields):
        shares = unit * np.kron(np.eye(self.count), np.ones(3)) * self.works.ravel()
        design = [
            rb.Continuous(f"x{i}", 0.2 * unit, 200 * unit)
            if catalogue is None
            else rb.Discrete(f"x{i}", catalogue)
            for i in range(self.works.size)
        ]

        def load(x, z):
            return self.gust(x / unit) * np.exp(0.3 * z[:, :1] - 0.15 * z[:, 1:])

        fields = {"target_pf": self.target, "system": self.system} | fields
        return structure(shares, load, 1 + self.count, design, **fields)

    def pf(self, x):
        logs = np.log(self.gust(x) * (self.works / x.reshape(-1, 3)).sum(axis=1))
        if not self.system:
            return stats.norm.cdf(logs / np.hypot(0.3, 0.15))
        wind, weights = np.polynomial.hermite_e.hermegauss(120)
        safe = stats.norm.logcdf(-(logs + 0.3 * wind[:, None]) / 0.15).sum(axis=1)
        return np.array([weights @ -np.expm1(safe) / weights.sum()])

    def least_cost(self):
        found = optimize.minimize(
            lambda t: np.log(np.exp(t).sum()),
            np.full(self.works.size, 2.5),
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda t: np.log(self.target / self.pf(np.exp(t)))},
            options={"ftol": 1e-9, "maxiter": 300},
        )
        assert found.success
        return np.exp(found.fun)


def solve(problem, budget=100_000, seed=0):
    return rb.solve(problem, alone, seed=seed, budget=budget, verify=False)


def assert_optimal(storeys, result, unit=1.0, gap=0.01):
    x = np.array(result.x) / unit
    assert result.status == "converged", result.reason
    assert storeys.pf(x).max() <= 1.1 * storeys.target
    assert x.sum() <= (1 + gap) * storeys.least_cost()


def test_it_declines_what_it_cannot_price():
    def suits(variant, capabilities=("influence",)):
        return influence.suits(oracle_for(toy(variant, capabilities)))

    assert suits("system")
    assert suits("several_modes")
    assert suits("constraints")
    assert not any(map(suits, ["loss", "failure_cost", "no_target"]))
    assert not suits("plain", ())


def test_slopes_and_drift_add_up_to_the_true_elasticities():
    oracle, x = oracle_for(Storeys(3, tuning=0.5).problem()), np.linspace(4, 12, 9)
    probes = Probes(np.ones((1, 4)), np.zeros(3, dtype=int))
    here = Response.at(oracle, x, probes)

    def logs(design):
        return np.log(1 - oracle.limit_state(design, probes.u)[0])

    true = np.transpose(
        [(logs(x * np.exp(h)) - logs(x / np.exp(h))) / 2e-5 for h in 1e-5 * np.eye(9)]
    )
    assert here.slopes + load_drift(oracle, probes, here) == pytest.approx(true, abs=1e-3)
    assert np.abs(here.slopes - true).max() > 0.1


def test_a_system_quantile_is_exact_for_separate_modes_with_power_law_tails():
    # Three failures in four are the first mode's, so Pf = 0.75 exp(5 s1) + 0.25 exp(5 s2).
    system = SystemQuantile.of(np.array([[1, 0.1]] * 3 + [[0.1, 1]]), 0.0, 5.0)
    terms = np.array([0.75, 0.25]) * np.exp(5 * np.array([-0.1, 0.2]))
    change, pulls = system(np.array([-0.1, 0.2]))
    assert change == pytest.approx(np.log(terms.sum()) / 5)
    assert pulls == pytest.approx(terms / terms.sum())


def test_a_check_corrects_a_wrong_fit_within_its_stated_error():
    storeys, rng, x = Storeys(3), np.random.default_rng(0), np.full(9, 10.0)
    oracle, u = oracle_for(storeys.problem()), rng.standard_normal((200, 4))
    wrong = (1 - oracle.limit_state(x, u)) * np.exp(0.05 * rng.standard_normal((200, 1)) - 0.06)
    pool = Pool(oracle, rng, DemandFit([Batch(u, wrong, np.ones(200, dtype=bool))]), np.ones(3))
    check = pool.check(x, np.ones(3), 1000)
    # Demands fall as 1 / x, so the quantile is the factor on x that brings Pf to the target.
    true = optimize.brentq(lambda t: storeys.pf(x * np.exp(t))[0] - storeys.target, -3, 3)
    error = check.cov[0] / check.steepness[0]
    assert abs(check.logs[0] - true) < 3.5 * error < abs(pool.tail(np.ones(3)).logs[0] - true)


@pytest.mark.thorough
def test_it_finds_the_optimum_of_a_system_whose_load_depends_on_the_design():
    storeys = Storeys(tuning=0.3)
    assert_optimal(storeys, solve(storeys.problem()))


def test_it_meets_a_target_for_each_mode():
    storeys = Storeys(3, [0.01, 1e-3, 1e-5], system=False)
    result = solve(storeys.problem())
    # Each storey is a problem of its own, with a closed form.
    demands = np.exp(stats.norm.isf(storeys.target) * np.hypot(0.3, 0.15))
    assert result.status == "converged"
    assert np.all(storeys.pf(np.array(result.x)) <= 1.1 * np.array(storeys.target))
    assert sum(result.x) <= 1.01 * demands @ np.sqrt(storeys.works).sum(axis=1) ** 2


@pytest.mark.parametrize("budget", [5, 30, 150])
def test_a_small_budget_ends_unconfirmed_on_the_safe_side(budget):
    storeys = Storeys()
    result = solve(storeys.problem(start=np.full(18, 2.0)), budget)
    assert result.status == "unconfirmed"
    assert storeys.pf(np.array(result.x)) <= storeys.target


@pytest.mark.slow
def test_a_tail_that_the_probes_cannot_follow_refutes_it():
    calls = iter(range(10**9))

    def load(x, z):  # batches see a load that single samples do not, and it keeps changing
        return np.exp(0.3 * z[:, :1] + (0.2 * (-1) ** next(calls) if len(z) > 1 else 0))

    design = [rb.Continuous(f"x{i}", 0.2, 200) for i in range(3)]
    result = solve(structure(np.ones((1, 3)), load, 2, design, target_pf=0.01))
    assert result.reason.startswith("refuted")


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "start"), [(1e-6, 0.2), (1e6, 200.0)])
def test_units_and_starts_do_not_matter(unit, start):
    storeys = Storeys(target=1e-4)
    problem = storeys.problem(unit, start=np.full(18, start * unit))
    assert_optimal(storeys, solve(problem), unit)


@pytest.mark.slow
def test_catalogues_cost_a_system_little_more_than_continuous_sizes():
    storeys = Storeys(10)
    assert_optimal(storeys, solve(storeys.problem(catalogue=np.geomspace(0.5, 100, 60))))


@pytest.mark.slow
def test_catalogues_under_targets_for_each_mode_match_enumeration():
    storeys, sizes = Storeys(10, system=False), np.geomspace(0.5, 100, 60)
    result = solve(storeys.problem(catalogue=sizes))
    triples = np.stack(np.meshgrid(sizes, sizes, sizes), axis=-1).reshape(-1, 3)
    allowed = np.exp(stats.norm.ppf(storeys.target) * np.hypot(0.3, 0.15))
    least = sum(triples[1 / triples @ w <= allowed].sum(axis=1).min() for w in storeys.works)
    assert result.status == "converged"
    assert sum(result.x) <= 1.01 * least
    assert storeys.pf(np.array(result.x)).max() <= 1.1 * storeys.target


class Truss:
    """A cross-braced cantilever under normal loads; the modes are the sags of its lower joints."""

    def __init__(self, x, bays=4):
        joints = np.array([(i, j) for i in range(bays + 1) for j in (0, 1)], dtype=float)
        ends = [(0, 2), (1, 3), (0, 3), (1, 2), (2, 3)]
        bars = [(2 * i + a, 2 * i + b) for i in range(bays) for a, b in ends]
        self.lengths = np.array([np.linalg.norm(joints[b] - joints[a]) for a, b in bars])
        stretch = np.zeros((len(bars), len(joints), 2))
        for k, (a, b) in enumerate(bars):
            stretch[k, [a, b]] = np.outer([-1, 1], joints[b] - joints[a]) / self.lengths[k]
        stretch = stretch[:, 2:].reshape(len(bars), -1)
        moves = np.linalg.inv(stretch.T * (x / self.lengths) @ stretch)[:, 1::4]
        self.vectors = moves[1::4] / (4.0 * np.arange(1, bays + 1)[:, None] ** 2)
        self.forces = (x / self.lengths)[:, None] * stretch @ moves
        self.virtual = self.forces.T / (4.0 * np.arange(1, bays + 1)[:, None] ** 2)

    def explicit(self, loads):
        return lambda x: self.virtual * (loads @ self.forces.T) * self.lengths / x


@pytest.mark.slow
def test_an_indeterminate_truss_whose_modes_fail_under_different_loads():
    lengths, spread = Truss(np.ones(20)).lengths, np.array([3.0, 1.0, 0.5, 0.3])
    problem = rb.Problem(
        name="truss",
        design=[rb.Continuous(f"x{i}", 0.1, 50) for i in range(20)],
        random={f"load{i}": rb.normal(1, s) for i, s in enumerate(spread)},
        cost=lambda x: lengths @ x,
        limit_state=lambda x, z: 1 - z @ Truss(x).vectors.T,
        influence=rb.Influence(Truss, lambda x, z: np.tile(z.mean(axis=0), (4, 1))),
        target_pf=1e-3,
    )

    def spare(x, pf=1e-3):
        sags = Truss(x).vectors
        return 1 - sags.sum(axis=1) - stats.norm.isf(pf) * np.linalg.norm(sags * spread, axis=1)

    best = optimize.minimize(
        problem.cost,
        np.full(20, 5.0),
        method="SLSQP",
        bounds=[(0.1, 50)] * 20,
        constraints={"type": "ineq", "fun": spare},
        options={"maxiter": 500},
    )
    result = solve(problem)
    assert best.success
    assert result.status == "converged"
    assert spare(np.array(result.x), 1.1e-3).min() >= 0
    assert lengths @ result.x <= 1.01 * best.fun


@pytest.mark.slow
def test_it_keeps_a_curved_deterministic_constraint():
    storeys = Storeys()
    most = 0.8 * np.hypot(*solve(storeys.problem()).x[-2:])
    result = solve(storeys.problem(constraints=lambda x: [np.hypot(*x[-2:]) - most]))
    assert result.status == "converged"
    assert 0.999 * most <= np.hypot(*result.x[-2:]) <= most
    assert storeys.pf(np.array(result.x)) == pytest.approx(storeys.target, rel=0.1)


@pytest.mark.slow
def test_a_load_of_either_sign_is_counted_on_both_sides():
    design = [rb.Continuous(f"x{i}", 0.2, 200) for i in range(3)]
    problem = structure(
        np.ones((1, 3)), lambda x, z: np.abs(z[:, :1] + z[:, 1:]), 2, design, target_pf=1e-3
    )
    results = [solve(problem, seed=seed) for seed in range(12)]
    # About 85% of runs pin Pf down closely enough, so fewer than 7 has a chance of 0.5%.
    assert sum(result.status == "converged" for result in results) >= 7
    pf = [2 * stats.norm.sf(1 / np.sum(1 / np.array(r.x)) / np.sqrt(2)) for r in results]
    assert pf == pytest.approx([1e-3] * 12, rel=0.1)


@pytest.mark.slow
def test_it_says_when_no_design_is_safe():
    assert "no design" in solve(toy("always_fails", ["influence"])).reason


@pytest.mark.slow
def test_it_conforms():
    check_method(alone)


@pytest.mark.slow
def test_it_solves_the_wind_tower():
    result = rb.solve("wind-tower", alone, seed=0, budget=100_000)
    assert result.status == "converged"
    assert result.score.success
    assert result.calls < 10_000
