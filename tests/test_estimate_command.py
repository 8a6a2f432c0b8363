import json
import math
from statistics import NormalDist

import numpy as np
import pytest

import rbdo_bench as rb
from rbdo_bench.estimators.common.limit_states import LIMIT_STATES
from rbdo_bench.studies.accuracy import accuracy

# Computed apart from the product; the second by Gauss-Hermite quadrature in five dimensions.
KNOWN_PF = {
    "four-branch": 2.2227951e-3,
    "lognormal-sum": 7.8979371e-4,
    "corner": 4.1485663e-5,
    "exponential-sum": 9.9060307e-4,
    "paraboloid": 3.7694361e-4,
    "far-plane": 2.8665157e-7,
}
PLUG_INS = """
import numpy as np
import rbdo_bench as rb

design, random = [rb.Continuous("x", 0, 9)], {"z": rb.normal(0, 1)}
two = rb.Problem("two", design, random, np.sum, lambda x, z: x[0] + [0, 0.5] - z, 0.1, start=[1])

def half(oracle, x, rng):
    print("chatter")
    found = oracle.estimate(x, "mc", rng, samples=1000)
    return rb.Estimate(found.pf / 2, found.cov)

def broken(oracle, x, rng):
    raise RuntimeError("oops")

def unsure(oracle, x, rng):
    doubts = ["The slope may mislead."] * int(rng.random() < 0.5)
    return rb.Estimate(0.1 + 0.1 * len(doubts), warnings=doubts)

def greedy(oracle, x, rng, *, samples: int = 10):
    np.empty((samples, 10**6))
"""


@pytest.fixture
def estimate(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUG_INS)
    return lambda line: cli("estimate", "-j", 1, *line.split())


@pytest.mark.parametrize("name", KNOWN_PF)
def test_limit_states_have_their_known_pf(cli, name):
    facts = json.loads(cli("describe", name, "--json").out)
    assert facts["exact_pf"] == pytest.approx(KNOWN_PF[name], rel=1e-7)
    assert name in cli("list").out
    assert name not in rb.list_problems()


@pytest.mark.parametrize(
    ("name", "shift", "spread"),
    [
        ("four-branch", 0, 2),
        ("lognormal-sum", [-0.4, -0.7, -0.7, -0.4, 2.4, 1.6], 1),
        ("corner", [2.2, 2.6], 1),
        ("exponential-sum", -0.65, 1),
        ("paraboloid", [1.1] + [0] * 99, [1] + [0.8] * 99),
        ("far-plane", 1.6, 1),
    ],
)
def test_each_margin_fails_as_often_as_its_formula_says(name, shift, spread):
    problem = LIMIT_STATES[name].build()
    v = np.random.default_rng(0).standard_normal((20_000, problem.n_random))
    u = shift + v * spread
    weights = np.exp(np.sum((v**2 - u**2) / 2 + np.log(spread), axis=1))
    x = np.zeros(1)
    terms = weights * (problem.limit_state(x, problem._inputs.to_physical(x, u)) <= 0)
    error = terms.std() / math.sqrt(len(terms))
    assert abs(terms.mean() - KNOWN_PF[name]) < 3.5 * error < 0.15 * KNOWN_PF[name]


def measured(values, reference, reference_cov=0.0, cov=0.5):
    runs = [rb.Estimate(pf, cov, calls=100 + 200 * (i % 2)) for i, pf in enumerate(values)]
    return accuracy(runs, 0, reference, reference_cov)


def test_statistics_of_a_worked_case():
    found = measured([0.0, 0.2, 0.2, 0.4], reference=0.25, reference_cov=0.1)
    # The mean is 0.2, the variance 0.08 / 3, and the claimed errors are 0, 0.1, 0.1 and 0.2.
    assert (found.mean, found.bias) == pytest.approx((0.2, -0.2))
    assert found.cov**2 == pytest.approx(2 / 3)
    assert found.claimed_cov**2 == pytest.approx(0.06 / 4 / 0.04)
    assert found.bias_error**2 == pytest.approx(0.8**2 * (2 / 3 / 4 + 0.01))
    assert (found.calls, found.empty_runs, found.remark) == (200, 1, "")
    assert found.calls_for_10_percent == pytest.approx(200 * (2 / 3) / 0.01)


@pytest.mark.parametrize(
    ("values", "remark"),
    [
        ([0, 0, 0], "saw no failure"),
        ([0, 0, 0.3], "saw no failure in 2 runs"),
        ([0.1, 0.1, 0.1], "deterministic"),
        ([0.19, 0.21] * 10, "biased"),
        ([0.01, 0.01, 0.9], "too scattered"),
        ([0.0999, 0.1001], "cov under 1%"),
    ],
)
def test_calls_for_10_percent_are_withheld_where_they_would_mislead(values, remark):
    found = measured(values, reference=0.1)
    assert found.remark == remark
    assert math.isnan(found.calls_for_10_percent)


def test_a_bias_within_the_references_own_error_is_not_called_one():
    assert measured([0.10, 0.12] * 50, reference=0.1).remark == "biased"
    assert measured([0.10, 0.12] * 50, reference=0.1, reference_cov=0.05).remark == ""


def test_rows_are_those_of_rb_estimate_at_the_reference_design(estimate):
    found = json.loads(estimate("-p two-bar-truss -e mc:samples=1e4 --seeds 7 --json").out)
    x = rb.get_problem("two-bar-truss").reference.design
    runs = [rb.estimate("two-bar-truss", x, "mc", seed=s, samples=10_000).pf for s in range(7)]
    (row,), (reference,) = found["rows"], found["references"]
    assert (reference["kind"], reference["x"]) == ("exact", x)
    assert (row["mean"], row["reference_pf"]) == pytest.approx((np.mean(runs), 1e-3))


def test_plug_ins_with_a_sampled_reference_and_any_number_of_workers(estimate):
    line = "-p mine.py::two -e mc:samples=1000 -e mine.py::half --json"
    found = json.loads(estimate(line).out)
    assert json.loads(estimate(f"{line} -j 2").out) == found
    (reference,) = found["references"]
    assert (reference["kind"], reference["x"]) == ("sampled", [1])
    assert max(reference["cov"]) <= 0.005
    exact = [NormalDist().cdf(-1), NormalDist().cdf(-1.5)]
    assert reference["pf"] == pytest.approx(exact, rel=3.5 * 0.005)
    assert [row["constraint"] for row in found["rows"]] == [1, 2, 1, 2]
    assert [row["remark"] for row in found["rows"]] == ["", "", "biased", "biased"]


def test_a_reference_that_saw_nothing_is_not_quoted(estimate):
    line = "-p mine.py::two --design 9 -e subset:samples=100 --seeds 2 --verifier-calls 1e3"
    assert "raise --verifier-calls" in estimate(line).out
    row = json.loads(estimate(f"{line} --json").out)["rows"][0]
    assert (row["reference_pf"], row["bias"]) == (None, None)


def test_skips_and_crashes_are_rows(estimate):
    code, out, err = estimate("-p corner -e au-beck -e mine.py::broken -e mc:samples=10")
    assert code == 1
    assert [line.split()[2] for line in out.splitlines()[2:5]] == ["skipped", "error", "0.000e+00"]
    assert "needs a response linear" in err
    assert "seed 0: RuntimeError: oops" in err


def test_a_black_box_hides_capabilities(estimate):
    line = "-p two-dof-frame -e au-beck:samples=5 --seeds 2 --verifier-calls 10"
    assert "skipped" not in estimate(line).out
    code, out, _ = estimate(f"{line} --black-box")
    assert code == 0
    assert "skipped" in out


def test_by_default_every_estimator_that_applies_runs(estimate):
    rows = json.loads(estimate("-p two-bar-truss --seeds 2 --json").out)["rows"]
    names = {row["estimator"] for row in rows}
    assert names >= {"mc", "subset"}
    assert "au-beck" not in names


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-e mc", "--problem"),
        ("-p four-brunch", "did you mean 'four-branch'"),
        ("-p corner:size=2", "has no settings"),
        ("-p corner --design 1", "has no design"),
        ("-p corner -p corner", "twice"),
        ("-p corner -e mc -e mc", "twice"),
        ("-p corner -e mc:sample=3", "samples"),
        ("-p corner --seeds 1", "at least 2"),
        ("-p corner -j 0", "--jobs"),
    ],
)
def test_bad_input(estimate, line, message):
    code, out, err = estimate(line)
    assert (code, out) == (2, "")
    assert message in err


def test_warnings_are_counted_and_shown(estimate):
    code, out, err = estimate("-p four-branch -e mine.py::unsure --json")
    (row,) = json.loads(out)["rows"]
    warned = round(20 * (row["mean"] - 0.1) / 0.1)
    assert (code, row["warnings"], row["warned_runs"]) == (0, ["The slope may mislead."], warned)
    assert 0 < warned < 20
    assert f"warned in {warned} of 20 runs:\n  The slope may mislead." in err


def test_a_setting_beyond_the_memory_is_refused(estimate):
    code, _, err = estimate("-p four-branch -e mine.py::greedy:samples=1e10")
    assert code == 2
    assert "not enough memory for greedy:samples=10000000000" in err
