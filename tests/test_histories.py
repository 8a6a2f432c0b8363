"""The capability "histories": its price, its failed analyses, and its check."""

from dataclasses import replace

import numpy as np
import pytest

import rbdo_bench as rb
from rbdo_bench.metering.meter import Meter
from rbdo_bench.metering.oracle import Oracle
from rbdo_bench.testing import problems as contract

X = [2.0, 4.0]
U = np.array([[0.0, 1, 2, -1], [1, -2, 0, 0], [0, 3, 3, 3]])
G = np.array([[-0.5, 0.25], [-0.1, 0.45], [-3.5, -1.25]])


def excitation(z):
    return z[:, 1:, None]


def states(x, z):
    """Two dashpots, which add up the load."""
    return np.pad(z[:, :1, None] * excitation(z).cumsum(axis=1) / x, ((0, 0), (1, 0), (0, 0)))


def margins(x, states):
    return 1 - np.abs(states).max(axis=1)


def dashpots(offered=None, **fields):
    stated = {
        "name": "dashpots",
        "design": [rb.Continuous("a", 1, 5), rb.Continuous("b", 1, 5)],
        "random": {"gain": rb.normal(1, 0.1)} | dict.fromkeys("pqr", rb.normal(0, 1)),
        "cost": np.sum,
        "limit_state": lambda x, z: margins(x, states(x, z)),
        "target_pf": 0.01,
        "histories": replace(rb.Histories(excitation, states, margins, 1), **offered or {}),
    }
    return rb.Problem(**stated | fields)


def oracle_of(offered=None, **fields):
    return Oracle(dashpots(offered, **fields), Meter(10))


def test_states_cost_a_call_a_row_and_the_rest_is_free():
    oracle = oracle_of(loss=lambda x, z, g: z[:, 1] - g[:, 0])
    assert np.array_equal(oracle.excitation(X, U), U[:, 1:, None])
    assert oracle.margins_of(X, np.full((1, 4, 2), 0.25)).tolist() == [[0.75, 0.75]]
    assert (oracle.calls, oracle._meter.designs) == (0, set())
    found = oracle.states(X, U)
    assert found.states[0].T.tolist() == [[0, 0.5, 1.5, 1], [0, 0.25, 0.75, 0.5]]
    assert found.g == pytest.approx(G)
    assert found.loss == pytest.approx([1.5, -1.9, 6.5])
    assert oracle.states(X, U[:0]).states.shape == (0, 4, 2)
    assert (oracle.calls, oracle.n_properties, oracle.n_parameters) == (3, 1, 0)
    with pytest.raises(rb.BudgetExhausted):
        oracle.states(X, np.zeros((8, 4)))


def test_a_method_needs_it_and_a_black_box_hides_it():
    seen = []

    @rb.method("reads-states", needs="histories")
    def reads(oracle, rng):
        found = oracle.states(oracle.start, U)
        seen.extend([found.g, oracle.margins_of(oracle.start, found.states)])
        return oracle.start

    fixed = dashpots(design=[rb.Continuous("a", 2, 2), rb.Continuous("b", 3, 5)])
    result = rb.solve(fixed, reads, verify=False)
    assert (result.status, result.calls, result.capabilities) == ("converged", 3, ("histories",))
    assert np.allclose(seen, G)
    assert rb.solve(fixed, reads, black_box=True).status == "skipped"
    with pytest.raises(rb.InputError, match="does not offer time histories"):
        oracle_of(histories=None).states(X, U)


def crashing(x, z):
    if (z[:, 1] < 0).any():
        raise RuntimeError("no convergence")
    return states(x, z)


def with_nan(x, z):
    found = states(x, z)
    found[z[:, 1] < 0, -1, 0] = np.nan
    return found


@pytest.mark.parametrize("model", [crashing, with_nan])
def test_failed_analyses_follow_the_policy(model):
    offered = {"states": model, "margins": lambda x, s: 1 - np.nanmax(np.abs(s), axis=1)}
    oracle = oracle_of(offered)
    with pytest.raises(rb.AnalysisError, match="states") as raised:
        oracle.states(X, U)
    assert raised.value.sample.tolist() == [1.1, -2, 0, 0]
    assert oracle._meter.ending[0] == "error"

    oracle = oracle_of(offered, on_nan="fail", modes=2)
    assert oracle.states(X, U[1]).g.tolist() == [[-1, -1]]
    found = oracle.states(X, U)
    assert found.g == pytest.approx(np.array([G[0], [-1, -1], G[2]]))
    assert np.isnan(found.states).all(axis=(1, 2)).tolist() == [False, True, False]
    assert np.isnan(oracle.margins_of(X, found.states)).any(axis=1).tolist() == [False, True, False]
    assert (oracle.calls, oracle._meter.failed_analyses) == (4, 2)


@pytest.mark.parametrize(
    ("offered", "message"),
    [
        ({"excitation": lambda z: z[:, 1:]}, r"excitation must return shape \(1, steps, inputs\)"),
        ({"states": lambda x, z: states(x, z)[:, 1:]}, r"steps \+ 1 = 4, channels\), got \(3, 3"),
        ({"states": lambda x, z: states(x, z)[:1]}, "states must return shape"),
        ({"margins": lambda x, s: s[:, 0].T}, "histories' margins must return shape"),
        ({"margins": lambda x, s: margins(x, s) > 0}, "not booleans"),
        ({"parameters": 5}, "at most 4"),
        ({"states": None}, "states must be a function"),
    ],
)
def test_a_wrong_statement_is_named(offered, message):
    with pytest.raises(rb.InputError, match=message):
        oracle_of(offered).states(X, U)


def test_misshapen_predictions_do_not_end_the_run():
    oracle = oracle_of({"margins": lambda x, s: list(margins(x, s).T)})
    recorded = oracle.states(X, U[:2])
    assert recorded.g == pytest.approx(G[:2])
    with pytest.raises(rb.InputError, match=r"shape \(n, 4, 2\)"):
        oracle.margins_of(X, recorded.states[:, 1:])
    assert oracle.limit_state(X, U) == pytest.approx(G)


@pytest.mark.parametrize(
    ("offered", "message"),
    [
        ({"margins": lambda x, s: margins(x, s) * [1, 1.001]}, "not those of limit_state"),
        ({"states": lambda x, z: states(x, z)[:, [1, 1, 2, 3]]}, "from rest"),
        ({"parameters": 2}, "depends on the parameters"),
    ],
)
def test_the_check_finds_a_broken_promise(offered, message):
    contract.histories(dashpots())
    with pytest.raises(AssertionError, match=message):
        contract.histories(dashpots(offered))
