import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy

import rbdo_bench as rb
from rbdo_bench.methods.auto import linear
from rbdo_bench.methods.auto.linear.levels import Evidence
from rbdo_bench.methods.auto.linear.parameters import Proposal
from rbdo_bench.methods.auto.linear.rates import Overlap, log_crossings, traits
from rbdo_bench.methods.auto.linear.samples import log_weights
from rbdo_bench.methods.auto.search import Refuted
from rbdo_bench.testing import check_method
from rbdo_bench.testing.toys import toy

STEPS, TARGET = 30, 1e-3
WHITE = np.eye(STEPS)[0]
RINGING = np.exp(-0.05 * np.arange(STEPS)) * np.sin(0.5 * np.arange(1, STEPS + 1))
SHARES = np.array([[4.0, 1.0], [1.0, 3.0]])


@rb.method("linear-alone", needs="linear", cannot_handle="loss")
def alone(oracle, rng):
    """The strategy by itself."""
    try:
        return (yield from linear.search(oracle, rng, oracle.start))
    except Refuted as reason:
        return rb.Unconfirmed(f"refuted: {reason}")


def springs(shares=SHARES[:1], kernel=WHITE, spread=0.0, unit=1.0, **fields):
    """Mode i responds with `shares[i] @ (unit / x)` times the kernel and a lognormal factor."""
    first = int(spread > 0)
    convolution = np.triu(scipy.linalg.toeplitz(kernel))

    def impulse(x, parameters):
        kernels = np.outer(shares @ (unit / x), kernel) * np.exp(spread * parameters.sum())
        return rb.ImpulseResponses(kernels, np.ones(STEPS), np.arange(len(shares)))

    def responses(x, z):
        history = z[:, first:] @ convolution * np.exp(spread * z[:, :1])
        return (shares @ (unit / x))[:, None] * history[:, None]

    given = {
        "name": "springs",
        "design": [rb.Continuous(name, unit, 300 * unit) for name in "ab"],
        "random": {f"u{i}": rb.normal(0, 1) for i in range(first + STEPS)},
        "cost": np.sum,
        "limit_state": lambda x, z: 1 - np.abs(responses(x, z)).max(axis=2),
        "target_pf": TARGET,
        "linear": rb.LinearResponse(impulse, responses, first),
    }
    return rb.Problem(**given | fields)


def white_pf(std, spread=0.0):
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    safe = scipy.special.erf(np.exp(-spread * nodes) / std / np.sqrt(2)) ** STEPS
    return weights @ (1 - safe) / weights.sum()


def allowed_std(spread=0.0):
    return scipy.optimize.brentq(lambda std: white_pf(std, spread) - TARGET, 0.01, 1)


def with_oracle(problem, x, function):
    found = []

    def probe(oracle, x, rng):
        found.append(function(oracle, x, rng))
        return rb.Estimate(np.ones(1), np.ones(1))

    rb.estimate(problem, x, probe, seed=0)
    return found[0]


def test_crossings_agree_with_the_bivariate_normal():
    kernel = RINGING / np.linalg.norm(RINGING) / 3.5
    rates = log_crossings(rb.ImpulseResponses(kernel[None], np.ones(STEPS), np.zeros(1, int)))
    rows = np.array([-kernel[::-1], np.r_[kernel[-2::-1], 0]])
    exact = 2 * scipy.stats.multivariate_normal(cov=rows @ rows.T, abseps=1e-9).cdf([-1, 1])
    assert np.exp(rates[0, -1]) == pytest.approx(exact, rel=0.06)


@pytest.mark.parametrize("scales", [[1, 1], [1, 1, 1], [1, 0.97]])
def test_responses_that_move_together_count_once(scales):
    def formula(scales):
        owners = np.zeros(len(scales), int)
        impulse = rb.ImpulseResponses(np.outer(scales, RINGING) / 9, np.ones(STEPS), owners)
        return Overlap.of(impulse, owners).log_pf(traits(impulse)[None])

    assert formula(scales) == pytest.approx(formula([1]), abs=1e-3)


@pytest.mark.parametrize("spread", [0.0, 0.2])
def test_samples_agree_with_plain_monte_carlo(spread):
    problem, x = springs(kernel=RINGING, spread=spread), np.array([30.0, 30.0])

    def sample(oracle, x, rng):
        proposal = Proposal.prior(oracle).refitted(oracle, x, every=True)
        weights = np.exp(log_weights(oracle, x, 0, proposal, rng, 400 if spread else 4000))
        return weights, oracle.limit_state(x, rng.standard_normal((200_000, oracle.n_random))) <= 0

    weights, failed = with_oracle(problem, x, sample)
    error = np.sqrt(weights.var() / weights.size + failed.var() / failed.size)
    assert error < 0.04 * failed.mean()
    assert weights.mean() == pytest.approx(failed.mean(), abs=4 * error)


def test_the_proposal_finds_the_parameter_given_failure():
    def fit(oracle, x, rng):
        return Proposal.prior(oracle).refitted(oracle, x, every=True)

    u = np.linspace(-6, 8, 281)
    density = np.exp(-(u**2) / 2) * [white_pf(0.15 * np.exp(0.25 * value)) for value in u]
    proposal = with_oracle(springs(spread=0.25), np.full(2, 5 / 0.15), fit)
    assert proposal.means[0, 0] == pytest.approx(u @ density / density.sum(), abs=0.05)


@pytest.mark.parametrize(
    ("spread", "unit", "start"),
    [(0.0, 1.0, 1.0), (0.0, 1e-7, 300.0), pytest.param(0.3, 1.0, 300.0, marks=pytest.mark.slow)],
)
def test_it_finds_a_known_optimum(spread, unit, start):
    problem = springs(spread=spread, unit=unit, start=[start * unit] * 2)
    result = rb.solve(problem, alone, verify=False)
    x = result.x / unit
    assert result.status == "converged"
    assert white_pf(SHARES[0] @ (1 / x), spread) <= 1.1 * TARGET
    assert x.sum() <= 1.01 * np.sqrt(SHARES[0]).sum() ** 2 / allowed_std(spread)


def test_it_finds_the_best_entries_of_a_catalogue():
    entries, allowed = np.geomspace(5, 60, 25).round(1), allowed_std()
    problem = springs(SHARES, design=[rb.Discrete(name, entries.tolist()) for name in "ab"])
    designs = np.array(list(itertools.product(entries, entries)))
    safe = designs[np.all(1 / designs @ SHARES.T <= allowed, axis=1)]
    result = rb.solve(problem, alone, verify=False)
    assert result.status == "converged"
    assert result.x.tolist() == min(safe, key=sum).tolist()


def test_a_capability_at_odds_with_the_problem_is_refuted():
    honest = springs()
    stronger = replace(honest.linear, responses=lambda x, z: 1.1 * honest.linear.responses(x, z))
    changes = {
        "not what the impulse responses predict": {"linear": stronger},
        "limit state is not where": {"limit_state": lambda x, z: honest.limit_state(x, z) - 0.1},
        "no linear response": {"limit_state": springs(SHARES).limit_state, "modes": 2},
    }
    for reason, change in changes.items():
        result = rb.solve(replace(honest, **change), alone, verify=False)
        assert result.reason.startswith("refuted")
        assert reason in result.reason


def test_a_level_that_keeps_jumping_is_a_contradiction():
    evidence = Evidence()

    def add(ratio):
        expected = evidence.level(np.zeros(len(evidence.designs)))
        evidence.add(np.zeros(2), np.full(100, ratio), expected)

    for ratio in (1.0, 1.0, 3.0, 1.0):
        add(ratio)
    assert evidence.level(np.zeros(1)).value == 0
    with pytest.raises(Refuted):
        add(3.0)


@pytest.mark.parametrize(
    ("spread", "budget"),
    [(0.0, 1), (0.0, 5), (0.0, 30), (0.3, 30)]
    + [pytest.param(0.3, budget, marks=pytest.mark.slow) for budget in (5, 150, 1000)],
)
def test_a_small_budget_errs_to_safety(spread, budget):
    problem = springs(spread=spread, start=[2.0, 2.0])
    result = rb.solve(problem, alone, budget=budget, verify=False)
    assert result.status == "unconfirmed"
    assert white_pf(SHARES[0] @ (1 / result.x), spread) <= TARGET


def test_it_says_so_if_nothing_is_feasible():
    result = rb.solve(toy("always_fails", ["linear"]), alone, verify=False)
    assert result.status == "unconfirmed"
    assert "no feasible design" in result.reason


def test_it_suits_only_linear_problems_without_a_loss():
    problems = [toy("plain", ["linear"]), toy("plain", []), toy("loss", ["linear"])]
    suited = [with_oracle(p, [4, 4], lambda oracle, x, rng: linear.suits(oracle)) for p in problems]
    assert suited == [True, False, False]


@pytest.mark.slow
def test_it_keeps_the_contract_of_a_method():
    check_method(alone)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "calls"),
    [
        ("two-dof-frame", 400),
        ("two-dof-frame-risk", 400),
        ("two-dof-frame-budget", 400),
        ("braced-frame-nominal", 2000),
    ],
)
def test_it_solves_the_frames(name, calls):
    result = rb.solve(name, alone, seed=0)
    assert result.score.success
    assert result.calls <= calls
