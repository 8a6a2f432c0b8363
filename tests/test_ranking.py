"""The ranking cannot be gamed, and its intervals cover."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.studies import statistics
from rbdo_bench.studies.scores import MeanCredit
from rbdo_bench.studies.selection import selected

from .studies.in_process import in_process  # noqa: F401
from .toys import BETA, ramp

# Designs of the ramp, by the credit that they earn.
FULL, TWO, ONE, DEAR, UNSAFE = BETA, 1.03 * BETA, 1.08 * BETA, 1.2 * BETA, stats.norm.isf(1.3e-3)


def problem(name="ramp", **changes):
    return ramp(name=name, exact_pf=lambda x: stats.norm.sf(x[0]), **changes)


def method(name, x, calls=1, designs=1):
    def function(oracle, rng):
        if x is None:
            raise RuntimeError("crashed")
        for design in np.linspace(1, 2, designs):
            oracle.limit_state([design], np.zeros((calls, 1)))
        yield [x]

    function.__name__ = name
    return function


def scores(study, **options):
    return study.ranking(**options).set_index("method").score


def test_credit_is_a_third_for_each_cost_limit_and_nothing_unless_strictly_safe():
    designs = {"full": FULL, "two": TWO, "one": ONE, "dear": DEAR, "unsafe": UNSAFE, "crash": None}
    study = rb.shootout(problem(), [method(*item) for item in designs.items()], seeds=2, budget=9)
    table = study.ranking().set_index("method")
    assert table.index.tolist() == list(designs)
    assert table.score.tolist() == pytest.approx([1, 2 / 3, 1 / 3, 0, 0, 0])
    assert table.loc["unsafe", ["strict", "working", "unsafe", "unsafe_converged"]].tolist() == [
        0,
        1,
        1,
        1,
    ]
    assert table.loc["crash", ["calls", "coverage"]].tolist() == [9, 1]
    assert scores(study, tier="working")[["two", "unsafe", "one"]].tolist() == [1, 1, 0]


@pytest.fixture(scope="module")
def played():
    def erratic(oracle, rng):
        oracle.limit_state([1.0], np.zeros((rng.integers(1, 5), 1)))
        yield [rng.choice([FULL, TWO, ONE, DEAR, UNSAFE])]

    methods = [erratic, method("steady", TWO)]
    suite = rb.Suite("s", [problem("a"), problem("b")], budget=[5, 9], seeds=3)
    return [rb.shootout(suite, methods), rb.shootout(list(suite), methods, budget=[5, 9], seeds=3)]


@given(
    st.integers(0, 1),
    st.dictionaries(st.integers(0, 23), st.sampled_from(["", "skipped", "error"])),
)
def test_dropping_skipping_or_crashing_runs_never_helps(played, which, spoilt):
    study = played[which]
    records = [
        record | {"status": spoilt[i], "score": None, "calls": 0} if i in spoilt else record
        for i, record in enumerate(study._records)
        if spoilt.get(i) != ""
    ]
    changed = rb.Study(records, study._problems, (), study.suites)
    for options in ({}, {"tier": "loose"}, {"cost": "designs"}):
        after, before = (s.ranking(**options).set_index("method") for s in (changed, study))
        assert (after.score <= before.score[after.index] + 1e-12).all()
        assert (after.calls >= before.calls[after.index] - 1e-12).all()


def test_a_suite_fixes_what_is_due(tmp_path):
    suite = rb.Suite("s", [problem("a"), problem("b")], budget=[5, 9], seeds=4)
    picky = {"suite": suite, "methods": method("picky", FULL), "out": tmp_path}
    study = rb.shootout(suite[:1], **picky, seeds=2, budget=[9, 77])
    assert study.ranking().loc[0, ["score", "coverage", "runs"]].tolist() == [1 / 8, 1 / 8, 2]
    assert scores(study, as_played=True).tolist() == [1]
    rb.shootout(suite, method("all", ONE), seeds=9, out=tmp_path)
    table = rb.load(tmp_path).ranking()
    assert (table.method.tolist(), table.runs.tolist()) == (["all", "picky"], [16, 2])


def test_a_stored_study_knows_the_runs_that_were_deleted(tmp_path):
    rb.shootout(problem(), method("m", FULL), seeds=4, out=tmp_path)
    next((tmp_path / "runs").iterdir()).unlink()
    assert scores(rb.load(tmp_path)).tolist() == [0.75]


def test_calls_break_ties_and_designs_have_a_ladder_of_their_own():
    methods = [method("few-calls", FULL, 1, 50), method("few-designs", FULL, 99, 2)]
    study = rb.shootout(problem(), methods, seeds=1, budget=[10, 1000])
    assert study.ranking().method.tolist() == ["few-calls", "few-designs"]
    assert scores(study, cost="designs").to_dict() == {"few-designs": 1, "few-calls": 0.75}


def test_scores_by_tag_size_problem_and_budget():
    dear = problem("dear", tags=["hard"], reference=rb.Reference(1.0))
    study = rb.shootout([problem(), dear], method("m", FULL, 7), seeds=1, budget=[5, 9])
    assert study.ranking(by="tag").set_index("tag").score[["hard", "few inputs"]].tolist() == [
        0,
        0.25,
    ]
    assert study.ranking(by="size")["size"].tolist() == ["few variables"]
    assert study.ranking(by="budget").score.tolist() == [0, 0.5]
    assert study.ranking(by="problem").variables.tolist() == [1, 1]
    assert scores(selected(study, ["r*"], budgets=[9])).tolist() == [1]


@pytest.mark.parametrize(("seeds", "verdict"), [(3, "too few runs to tell"), (5, "worse")])
def test_always_winning_against_always_crashing(seeds, verdict):
    study = rb.shootout(problem(), [method("a", FULL), method("b", None)], seeds=seeds)
    assert study.ranking().versus_best.tolist() == ["best", verdict]
    assert statistics.intervals(study.runs).versus_best.tolist() == ["best", verdict]


def test_a_tie_must_be_shown():
    same = MeanCredit.of([np.ones(5)] * 30)
    assert same.versus(same, 2) == "tied"


@pytest.mark.parametrize("options", [{"tier": "strct"}, {"cost": "seconds"}, {"by": "colour"}])
def test_an_unknown_option_is_refused(options):
    with pytest.raises(rb.InputError, match="unknown"):
        rb.Study([]).ranking(**options)


def drawn(rng, chances, rungs):
    """Five repetitions of each problem, whose rungs succeed together."""
    levels = np.linspace(1, 0.4, rungs)
    return [np.mean(rng.random((5, 1)) < chance * levels, axis=1) for chance in chances]


@pytest.mark.parametrize(
    "trials", [60, pytest.param(4000, marks=pytest.mark.slow)], ids=["quick", "long"]
)
def test_intervals_cover_with_five_repetitions(trials):
    rng, covered, widths = np.random.default_rng(0), [], []
    laws = [(0.2, 0.2), (2, 2), (0.3, 6), (6, 0.3)]
    for problems, law, rungs in itertools.product([1, 5, 24], laws, [1, 4]):
        chances = rng.beta(*law, problems)
        truth = chances.mean() * np.linspace(1, 0.4, rungs).mean()
        limits = np.array(
            [MeanCredit.of(drawn(rng, chances, rungs)).interval() for _ in range(trials)]
        )
        covered.append(np.mean((limits[:, 0] <= truth) & (truth <= limits[:, 1])))
        widths += [np.diff(limits).mean()] * (problems == 24)
    print(f"coverage from {min(covered):.3f} to {max(covered):.3f}, mean {np.mean(covered):.3f}")
    assert min(covered) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / trials)
    assert max(widths) < 0.2


def test_equal_methods_are_seldom_told_apart():
    rng, alarms, trials = np.random.default_rng(1), 0, 100
    for _ in range(trials):
        means = sorted(MeanCredit.of(drawn(rng, [0.5] * 5, 1)) for _ in range(10))
        alarms += any(each.versus(means[-1], 10) == "worse" for each in means[:-1])
    assert alarms <= stats.binom.isf(1e-3, trials, 0.05)
