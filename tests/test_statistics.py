import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.studies import statistics
from rbdo_bench.studies.statistics import intervals
from rbdo_bench.studies.study import Study
from rbdo_bench.studies.tables import summary_table

from .studies.in_process import in_process  # noqa: F401
from .toys import fixed, ramp


def group(method, won=(), lost=(), problem="p", budget=1000, black_box=False, status="converged"):
    """Runs that spent `won` calls and succeeded, and `lost` calls and did not."""
    return pd.DataFrame(
        {
            "problem": problem,
            "black_box": black_box,
            "budget": budget,
            "method": method,
            "seed": range(len(won) + len(lost)),
            "status": ["converged"] * len(won) + [status] * len(lost),
            "calls": [*won, *lost],
            "success": [True] * len(won) + [False] * len(lost),
            "success_loose": True,
        }
    )


def study(*groups):
    return pd.concat(groups, ignore_index=True)


def test_failures_are_paid_for_by_the_successes():
    runs = group("a", [100, 300], [200, 400])
    row = intervals(runs).iloc[0]
    assert (row.runs, row.successes, row.rate, row.expected_calls) == (4, 2, 0.5, 500)
    assert stats.binom.sf(1, 4, row.rate_low) == pytest.approx(0.025)
    assert stats.binom.cdf(2, 4, row.rate_high) == pytest.approx(0.025)
    assert row.expected_high == np.inf  # one resample in 16 has no success
    assert intervals(runs, "loose").expected_calls[0] == 250


def test_no_success_and_no_failure_leave_the_rate_open():
    table = intervals(study(group("all", [10] * 5), group("none", lost=[100] * 5)))
    edge = 0.025 ** (1 / 5)
    assert table[["rate_low", "rate_high"]].to_numpy().ravel() == pytest.approx(
        [edge, 1, 0, 1 - edge]
    )
    assert table.expected_low[1] == pytest.approx(100 / (1 - edge))
    assert table.expected_calls[1] == table.expected_high[1] == np.inf
    assert table.tied_with_best.tolist() == [True, False]


def test_a_study_with_no_success_has_no_best():
    runs = study(group("a", lost=[5] * 5), group("b", lost=[900] * 5))
    assert not intervals(runs).tied_with_best.any()


def test_empty_and_skipped_studies_keep_their_columns():
    for runs in (Study([]).runs, group("a", lost=[0], status="skipped")):
        assert intervals(runs).empty
        assert list(intervals(runs)) == list(intervals(group("a", [1])))
    with pytest.raises(rb.InputError, match="tier"):
        intervals(Study([]).runs, "lax")


@pytest.mark.parametrize("status", ["error", "timeout"])
def test_a_run_that_died_is_charged_its_budget(status):
    assert intervals(group("a", [100], [3], status=status)).expected_calls[0] == 1100


def test_the_bootstrap_agrees_with_scipy(monkeypatch):
    monkeypatch.setattr(statistics, "_DRAWS_AT_ONCE", 30_000)  # uneven batches
    rng = np.random.default_rng(0)
    runs = group("a", rng.integers(100, 900, 70), rng.integers(100, 900, 30))
    theirs = stats.bootstrap(
        (runs.calls, runs.success.astype(float)),
        lambda calls, success, axis: calls.sum(axis) / success.sum(axis),
        paired=True,
        method="percentile",
        random_state=rng,
    )
    # A 2.5% quantile of 2,000 draws has a standard error of about 0.06 standard deviations.
    assert intervals(runs).loc[0, ["expected_low", "expected_high"]].tolist() == pytest.approx(
        list(theirs.confidence_interval), abs=4 * 0.07 * theirs.standard_error
    )


def test_an_interval_ignores_order_and_the_rest_of_the_study():
    own = group("m", [11, 57, 230, 90, 41, 77], [500])
    others = [group("a", [5, 6]), group("m", [7], budget=10), group("m", [8], black_box=True)]
    table = intervals(study(own, *others).sample(frac=1, random_state=0))
    assert len(table) == 4
    assert table.iloc[2, :-1].tolist() == intervals(own).iloc[0, :-1].tolist()


def test_ties():
    runs = study(
        group("a", [10, 12, 14, 16, 18]),
        group("b", [11, 13, 15, 17, 19]),
        group("dear", [100, 110, 120, 130, 140]),
        group("fails", lost=[5] * 5),  # 5/5 against 0/5 has the chance 2/252
        group("a", [10], budget=2000),
        group("dear", [900], budget=2000),  # one run each proves nothing
    )
    assert intervals(runs).tied_with_best.tolist() == [True, True, False, False, True, True]


@pytest.mark.parametrize(
    ("bounds", "marked"), [([1, 0, 0], False), ([0, 1, 0], True), ([0, 0, 1], True)]
)
def test_a_median_is_a_bound_if_the_truth_could_be_lower(bounds, marked):
    runs = rb.shootout(ramp(), fixed(4.0), seeds=3, verifier_calls=1000).runs
    runs = runs.assign(pf=[1e-6, 1e-5, 1e-4], pf_is_bound=np.array(bounds, dtype=bool))
    assert summary_table(runs, "calls").pf_is_bound[0] == marked


def test_runs_that_died_do_not_lower_the_median_of_calls():
    def fragile(oracle, rng):
        if oracle.start[0] > 0.3:
            raise RuntimeError("at once")
        oracle.limit_state(oracle.start, [[0.0]] * 50)
        yield oracle.start

    row = rb.shootout("two-bar-truss", fragile, seeds=12, starts="random").summary().iloc[0]
    assert 6 < row.errors < 12
    assert row.calls == 50
