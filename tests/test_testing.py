"""The cases have the Pf that they state; the checks pass sound estimators and catch wrong ones."""

import itertools
import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import rbdo_bench as rb
from rbdo_bench import testing
from rbdo_bench.testing import CheckFailed, cases, statistics, strategies
from rbdo_bench.testing.checks import outcomes
from rbdo_bench.testing.estimators import estimator_checks
from rbdo_bench.testing.failure import NotClaimed

from .toys import oracle_for, ramp

FAMILIES = [getattr(testing, name) for name in testing.__all__[5:]] + [strategies.separate_modes]


def assert_sampling_agrees(case, count=40_000):
    u = np.random.default_rng(0).standard_normal((count, case.problem.n_random))
    failures = np.sum(oracle_for(case.problem).margins(case.x, u) <= 0, axis=0)
    low, high = stats.binom.interval(1 - 1e-5, count, case.pf)
    assert np.all((low <= failures) & (failures <= high))


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=8)
@given(data=strategies.st.data())
def test_known_pf_agrees_with_sampling(family, data):
    case = data.draw(family(max_inputs=5, min_pf=0.01))
    assert_sampling_agrees(case)


def test_changed_cases_keep_their_pf():
    assert_sampling_agrees(cases.padded(cases.rotated(cases.paraboloid(3, 0.1, 0.4)), 2))
    assert_sampling_agrees(cases.half_space(1000, 0.1, oblique=True), 3000)


def test_small_pf_agree_with_other_formulas():
    independent = cases.first_passage(20, 1e-9, 0.0)
    limit = 1 / oracle_for(independent.problem).impulse_responses([0]).kernels[0, 0]
    assert 40 * stats.norm.sf(limit) == pytest.approx(1e-9, rel=1e-6, abs=0)
    passage = cases.first_passage(20, 1e-6, 0.9)
    testing.check_problem(passage.problem)
    found = rb.estimate(passage.problem, passage.x, "au-beck", samples=20_000)
    assert abs(found.pf[0] / 1e-6 - 1) < 4 * found.cov[0] < 0.03
    apex = oracle_for(cases.paraboloid(4, 1e-6, 0.4).problem).margins([0], np.zeros(4)).item()
    pf = stats.chi2(3).expect(lambda r: stats.norm.sf(apex + 0.2 * r), epsabs=0)
    assert pf == pytest.approx(1e-6, rel=1e-6, abs=0)


def crude(count=1000, factor=1.0, bar=1.0, fails=lambda g: g <= 0, draw=lambda u: u):
    def estimator(oracle, x, rng):
        u = draw(rng.standard_normal((count, oracle.n_random)))
        pf = fails(oracle.margins(x, u)).mean(axis=0)
        cov = np.sqrt((1 - pf) / np.maximum(pf * count, 1))
        return rb.Estimate(np.minimum(factor * pf, 1), bar * cov)

    return estimator


def splitting(extra_levels=0, counts_ties=True):
    """Subset simulation, with two of its classic slips on request."""

    def estimator(oracle, x, rng):
        u = rng.standard_normal((500, oracle.n_random))
        g, reached = oracle.margins(x, u)[:, 0], 1.0
        for level in range(12):
            if (threshold := np.sort(g)[99]) <= 0 or threshold == g.max():
                break
            share = np.mean(g <= threshold) if counts_ties else 0.2
            reached *= share * 0.2 ** (extra_levels * (level == 1))
            seeds = np.resize(rng.permutation(np.flatnonzero(g <= threshold)), 500)
            u, g = u[seeds], g[seeds]
            for _ in range(3):
                moved = 0.8 * u + 0.6 * rng.standard_normal(u.shape)
                margins = oracle.margins(x, moved)[:, 0]
                inside = margins <= threshold
                u[inside], g[inside] = moved[inside], margins[inside]
        return rb.Estimate(reached * np.mean(g <= 0))

    return estimator


def first_order(oracle, x, rng):
    return rb.Estimate(stats.norm.sf([index(oracle, x, j) for j in range(len(oracle.target_pf))]))


def index(oracle, x, constraint):
    steps, u = np.eye(oracle.n_random + 1, oracle.n_random, -1) * 1e-6, np.zeros(oracle.n_random)
    for _ in range(10):
        g = oracle.margins(x, u + steps)[:, constraint]
        slope = (g[1:] - g[0]) / 1e-6
        beta = (g[0] - slope @ u) / np.linalg.norm(slope)
        u = -beta * slope / np.linalg.norm(slope)
    return beta


def own_seed(oracle, x, rng):
    return crude(100_000)(oracle, x, np.random.default_rng())


def peeking(oracle, x, rng):
    oracle._problem.limit_state(x, np.zeros((1, oracle.n_random)))
    return crude()(oracle, x, rng)


def reseeding(oracle, x, rng):
    return crude()(oracle, x, rng.spawn(400)[int(-1000 * x[0])])


def run_check(name, estimator):
    dict(estimator_checks(rb.get_estimator(estimator), 8, 0))[name]()


WRONG = {
    "10% high": (crude(factor=1.1), "half_spaces", r"mean is 1\.(1|09)"),
    "10% low": (crude(factor=0.9), "half_spaces", r"mean is 0\.(9|89)"),
    "always 0": (crude(factor=0.0), "half_spaces", "mean is 0 "),
    "halved error bar": (crude(bar=0.5), "intervals", "held the true Pf in only"),
    "doubled error bar": (crude(bar=2.0), "intervals", "over 1.5 times"),
    "a level too many": (splitting(extra_levels=1), "half_spaces", r"mean is 0\.[12]"),
    "ties at a level": (splitting(counts_ties=False), "steps", r"mean is 0\.\d"),
    "ties at zero": (crude(fails=lambda g: g < 0), "steps", r"mean is 0\.\d"),
    "absolute tolerance": (crude(fails=lambda g: g <= 1e-8), "scaling", "g times 9.31e-10"),
    "safe side": (crude(fails=lambda g: g > 0), "monotone_mean", "mean fell"),
    "above 1": (lambda oracle, x, rng: rb.Estimate(1.5), "in_range", r"must lie in \[0, 1\]"),
    "a floor": (lambda oracle, x, rng: rb.Estimate(1e-6), "empty_domain", "nothing fails"),
    "a ceiling": (crude(factor=0.5), "failing_origin", "always fails"),
    "one axis": (crude(draw=lambda u: u * np.eye(1, u.shape[1])), "rotation", "a rotation"),
    "thinned": (crude(draw=lambda u: u / u.shape[1] ** 0.1), "unused_inputs", "unused inputs"),
    "20 inputs": (crude(100, draw=lambda u: u * (u.shape[1] <= 20)), "many_inputs", "21 inputs"),
    "own seed": (own_seed, "same_seed", "one seed gave"),
    "uncounted": (peeking, "calls_counted", "1,001 analyses ran, but 1,000"),
    "no common numbers": (reseeding, "monotone", "Pf fell"),
    "undeclared FORM": (first_order, "curved", "paraboloid"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_estimator_is_caught(fault):
    estimator, check, message = WRONG[fault]
    with pytest.raises(CheckFailed, match=message):
        run_check(check, estimator)


def test_the_failing_case_is_the_smallest():
    with pytest.raises(CheckFailed, match="along the first axis in 1 input, with Pf = 0.1$"):
        run_check("half_spaces", crude(factor=1.1))


@pytest.mark.parametrize(
    ("estimator", "check"),
    [
        (splitting(), "half_spaces"),
        (splitting(), "steps"),
        (first_order, "half_spaces"),
        (first_order, "lognormal_products"),
    ],
)
def test_the_sound_twins_pass(estimator, check):
    run_check(check, estimator)


def test_a_deterministic_estimator_answers_only_for_what_it_claims():
    hard = ("curved", "series", "parallel", "steps", "first_passage")
    form = replace(rb.get_estimator(first_order), disclaims=hard)
    run_check("rotation", form)
    for check, reason in (("spheres", "disclaims"), ("intervals", "no coefficient of variation")):
        with pytest.raises(NotClaimed, match=reason):
            run_check(check, form)


def test_a_declared_bias_is_allowed():
    biased = rb.estimator("mine", bias=100)(crude(factor=1.1))
    run_check("half_spaces", biased)
    with pytest.raises(CheckFailed, match="a bias of 2.0% is allowed"):
        run_check("half_spaces", replace(rb.get_estimator(biased), bias=10))


@pytest.mark.parametrize("count", [100, pytest.param(100_000, marks=pytest.mark.slow)])
def test_undeclared_crude_monte_carlo_passes(count):
    testing.check_estimator(crude(count), examples=4)


@pytest.mark.slow
@pytest.mark.parametrize("law", ["poisson", "lognormal"])
def test_false_alarms_are_rare_for_skewed_estimators(law):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(200_000):
        ratios = rng.poisson(1.0, 1024) if law == "poisson" else rng.lognormal(-0.5, 1.0, 1024)
        alarms += bool(
            statistics.convicted(lambda n, r=ratios: statistics.biased(r[:n, None], 0.01))
        )
    assert alarms <= 2


def test_a_broken_problem_is_caught():
    testing.check_problem(ramp())
    with pytest.raises(CheckFailed, match="gradients: the gradient of the cost"):
        testing.check_problem(ramp(cost_gradient=lambda x: [-1.0]))


def divide(*arguments):
    return 1 / 0


def by_status(found, status):
    return [outcome.check for outcome in found if outcome.status == status]


@pytest.mark.parametrize(
    ("check", "plug_in"),
    [
        (testing.check_estimator, lambda oracle, x, rng: divide()),
        (testing.check_method, lambda oracle, rng: divide()),
        (testing.check_problem, ramp(limit_state=divide)),
    ],
)
def test_a_crash_is_reported_once_with_the_users_frames(check, plug_in):
    with pytest.raises(CheckFailed) as failure:
        check(plug_in)
    text = str(failure.value)
    assert text.count("Traceback") == text.count("return 1 / 0") == 1
    assert set(re.findall('File "(.*)"', text)) == {__file__}
    assert re.search("^Not run: .*(same_seed|determinism)", text, re.MULTILINE)


def test_each_of_two_crashes_is_reported():
    def method(oracle, rng):
        if oracle.system:
            divide()
        yield [oracle.start][len(oracle.target_pf) // 2]

    found = list(outcomes(rb.get_method(method)))
    assert (by_status(found, "failed"), by_status(found, "not run")) == (
        ["system", "several_modes"],
        [],
    )


def test_an_error_without_a_traceback_is_reported_once():
    found = list(outcomes(rb.get_method(lambda oracle, rng: oracle.upper + rng.random())))
    assert by_status(found, "failed") == ["runs"]


def test_a_crash_in_a_repeated_run_is_not_blamed_on_the_seed():
    runs = itertools.count()
    method = rb.get_method(lambda oracle, rng: divide() if next(runs) == 6 else oracle.start)
    found = list(outcomes(method))
    assert (by_status(found, "failed"), by_status(found, "not run")) == (["crash"], ["same_seed"])


def test_a_check_that_does_not_apply_is_no_pass():
    problem = ramp(
        design=[rb.Discrete("x", [6, 7, 8])],
        limit_state=lambda x, z: x[0] - z[0],
        vectorized=False,
        cost_gradient=lambda x: [-1.0],
        reference=rb.Reference(6.0),
    )
    assert by_status(testing.check_problem(problem), "passed") == ["shapes", "determinism"]
    rare = ramp(exact_pf=lambda x: 1e-12, start=[6], reference=None)
    assert "formulas" in by_status(testing.check_problem(rare), "not claimed")


def tube(admits, **changes):
    """A model that crashes unless it `admits` the design, with a fixed variable and a constant."""

    def margin(outer, inner, factor, load, level, shift):
        assert admits(outer, inner)
        return factor * (outer - inner) - load - 0 * level - shift

    fields = {
        "design": [
            rb.Continuous("outer", 1, 5),
            rb.Continuous("inner", 1, 9),
            rb.Continuous("factor", 2, 2),
        ],
        "random": {"load": rb.normal(0, 1), "level": stats.poisson(3), "shift": 0.5},
        "limit_state": rb.by_name(margin),
        "gradients": rb.Gradients(lambda x, z, modes: np.tile([2, -2, x[0] - x[1]], (len(z), 1))),
        "exact_pf": lambda x: stats.norm.sf(2 * (x[0] - x[1]) - 0.5),
        "reference": None,
    }
    return ramp(**fields | changes)


def test_a_problem_is_checked_where_its_constraints_are_met():
    walled = {"admits": lambda outer, inner: outer > inner, "constraints": lambda x: x[1] - x[0]}
    assert {"gradients", "formulas"} < set(
        by_status(testing.check_problem(tube(**walled)), "passed")
    )
    with pytest.raises(CheckFailed, match="formulas: exact_pf gives"):
        testing.check_problem(tube(**walled, exact_pf=lambda x: 0.5))
    tied = tube(lambda a, b: abs(a - b - 1) < 1e-7, equalities=lambda x: x[0] - x[1] - 1, modes=1)
    found = testing.check_problem(tied)
    assert "formulas" in by_status(found, "passed")
    assert "gradients" in by_status(found, "not claimed")


def test_a_model_that_never_gives_a_result_passes_nothing():
    with pytest.raises(rb.InputError, match="no check applies.*ZeroDivisionError"):
        testing.check_problem(ramp(limit_state=divide, on_nan="fail", modes=1, reference=None))


PLUG_INS = """
import rbdo_bench as rb

bar = rb.Problem(
    "bar", [rb.Continuous("x", 1, 5)], {"z": rb.normal(0, 1)}, sum, lambda x, z: x - z, 0.01
)

def stay(oracle, rng):
    print("chatter")
    yield oracle.start

@rb.estimator("crash", disclaims="scaling")
def crashing(oracle, x, rng):
    raise RuntimeError("oops")

@rb.estimator("picky", needs="influence")
def picky(oracle, x, rng): ...

def odd(a): ...
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUG_INS)
    return tmp_path


@pytest.mark.parametrize(
    ("name", "kind"),
    [("mine.py::bar", "problem"), ("mine.py::stay", "method"), ("two-bar-truss", "problem")],
)
def test_the_command_works_out_the_kind(cli, folder, name, kind):
    code, out, _ = cli("check", name, "--json")
    assert (code, json.loads(out)["kind"], json.loads(out)["passed"]) == (0, kind, True)


def test_the_command_reports_a_crash_and_leaves_no_files(folder):
    command = [sys.executable, "-m", "rbdo_bench", "check", "mine.py::crash"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert lines[0].startswith("in_range failed it raised RuntimeError: oops. Smallest failing")
    assert lines[1] == "Traceback (most recent call last):"
    assert lines[2].endswith("in crashing")
    assert "scaling not claimed it disclaims 'scaling'" in lines
    assert lines[-1].endswith("0 passed, 1 not claimed, 1 failed, 19 not run")
    assert [path.name for path in folder.iterdir()] == ["mine.py"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["subst"], "did you mean 'subset'"),
        (["mine.py"], "mine.py::NAME"),
        (["gone.py::x"], "cannot read"),
        (["mine.py::odd"], "must be an rb.Problem or a function"),
        (["mine.py::picky"], "no check applies"),
        (["mc:sample=3"], "unknown setting"),
        (["mc", "--examples", "0"], "examples must be"),
    ],
)
def test_the_command_refuses_bad_input(cli, folder, arguments, message):
    code, _, err = cli("check", *arguments)
    assert code == 2
    assert message in err
