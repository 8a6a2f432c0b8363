"""Rates and expected calls on one problem at one budget; docs/statistics.md defines them."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..arrays import Array
from ..errors import unknown
from ..scoring.tiers import TIERS
from ..streams import stream
from .scores import ALPHA, BEST, UNTOLD, WORSE, pairs
from .tables import DIED, ENTRANT, SUCCESS_COLUMNS

RESAMPLES = 2000
_DRAWS_AT_ONCE = 1_000_000
_CONTEST = ENTRANT[:-1]


def _played(runs: pd.DataFrame, tier: str) -> pd.DataFrame:
    """Return the runs that count, in a fixed order, each with its success and its charge."""
    if tier not in TIERS:
        raise unknown("tier", tier, TIERS)
    column = SUCCESS_COLUMNS[TIERS.index(tier)]
    runs = runs.reindex(columns=[*ENTRANT, "seed", "status", "calls", column])
    runs = runs[runs["status"] != "skipped"].sort_values([*ENTRANT, "seed"], ignore_index=True)
    # Dying early must not be cheaper than failing honestly, and a killed run's count is lost.
    calls = runs["calls"].mask(runs["status"].isin(DIED), runs["budget"])
    return runs[ENTRANT].assign(success=runs[column].astype(bool), calls=calls.astype(float))


def _per_success(calls: Any, successes: Any) -> Array:
    return np.where(successes > 0, calls / np.maximum(successes, 1), np.inf)


def _estimates(played: pd.DataFrame) -> pd.DataFrame:
    table = played.groupby(ENTRANT, as_index=False).agg(
        runs=("success", "size"), successes=("success", "sum"), spent=("calls", "sum")
    )
    return table.assign(
        rate=table["successes"] / table["runs"],
        expected_calls=_per_success(table["spent"], table["successes"]),
    )


@lru_cache(maxsize=4096)
def _rate_interval(successes: int, runs: int) -> tuple[float, float]:
    low, high = scipy.stats.binomtest(successes, runs).proportion_ci(1 - ALPHA, "exact")
    return float(low), float(high)


def _bootstrap(problem: str, calls: Array, success: Array) -> Array:
    """Return percentile limits of the expected calls.

    SciPy's bootstrap interpolates, which turns the infinite value of a resample with no success
    into NaN.
    """
    rng, n = stream("bootstrap", problem, 0), len(calls)
    batch, values = max(1, _DRAWS_AT_ONCE // n), []
    for done in range(0, RESAMPLES, batch):
        drawn = rng.integers(n, size=(min(batch, RESAMPLES - done), n))
        values.append(_per_success(calls[drawn].sum(axis=1), success[drawn].sum(axis=1)))
    tail = round(RESAMPLES * ALPHA / 2)
    return np.sort(np.concatenate(values))[[tail - 1, -tail]]


def _with_limits(runs: pd.DataFrame, tier: str) -> pd.DataFrame:
    played = _played(runs, tier)
    table, limits, end = _estimates(played), [], 0
    calls, success = played["calls"].to_numpy(), played["success"].to_numpy()
    for problem, n, successes in table[["problem", "runs", "successes"]].itertuples(index=False):
        own, end = slice(end, end + n), end + n
        low, high = _rate_interval(successes, n)
        if successes:
            limits.append((low, high, *_bootstrap(problem, calls[own], success[own])))
        else:
            limits.append((low, high, calls[own].mean() / high, np.inf))
    names = ["rate_low", "rate_high", "expected_low", "expected_high"]
    table = table.join(pd.DataFrame(limits, columns=names, dtype=float))
    return table[[*ENTRANT, "runs", "successes", "rate", *names[:2], "expected_calls", *names[2:]]]


@lru_cache(maxsize=4096)
def _rates_differ(k: int, n: int, other_k: int, other_n: int) -> bool:
    counts = np.array([[k, n - k], [other_k, other_n - other_k]])
    return bool(scipy.stats.fisher_exact(counts).pvalue < ALPHA)


def _tied(a: Any, b: Any) -> bool:
    disjoint = a.expected_high < b.expected_low or b.expected_high < a.expected_low
    # With very few runs, chance alone often puts all of one method's below all of the other's.
    if disjoint and math.comb(a.runs + b.runs, a.runs) > 2 / ALPHA:
        return False
    return not _rates_differ(a.successes, a.runs, b.successes, b.runs)


def _contests(table: pd.DataFrame) -> Iterator[list[Any]]:
    """Yield the rows of each problem, mode and budget."""
    rows = list(table.itertuples())
    for members in table.groupby(_CONTEST).indices.values():
        yield [rows[i] for i in members]


def intervals(runs: pd.DataFrame, tier: str = "strict") -> pd.DataFrame:
    """Return success rates and expected calls with 95% intervals, for all that was not skipped.

    The best method has the least expected calls. Where none succeeded there is no best.
    """
    table = _with_limits(runs, tier)
    tied = np.zeros(len(table), dtype=bool)
    for rows in _contests(table):
        best = min(rows, key=lambda row: (row.expected_calls, -row.rate))
        for row in rows:
            tied[row.Index] = best.successes > 0 and _tied(row, best)
    return table.assign(tied_with_best=tied, versus_best=_versus_best(table, _played(runs, tier)))


def _versus_best(table: pd.DataFrame, played: pd.DataFrame) -> list[str]:
    """Compare runs by Mann and Whitney's test on their calls, a failure being worse than any."""
    calls = played["calls"].where(played["success"], np.inf).to_numpy()
    samples = np.split(calls, np.cumsum(table["runs"].to_numpy(int))[:-1])
    verdicts = [UNTOLD] * len(table)
    for rows in _contests(table):
        best = min(rows, key=lambda row: (row.expected_calls, -row.rate))
        alpha, leader = ALPHA / pairs(len(rows)), samples[best.Index]
        for row in rows if best.successes else ():
            own = samples[row.Index]
            if row is best:
                verdicts[row.Index] = BEST
            # No test can be surer than the number of ways to split the runs allows.
            elif math.comb(len(own) + len(leader), len(own)) > 2 / alpha:
                ranks = scipy.stats.rankdata(np.r_[leader, own])
                first, second = ranks[: len(leader)], ranks[len(leader) :]
                test = scipy.stats.mannwhitneyu(first, second, alternative="less")
                verdicts[row.Index] = WORSE if test.pvalue < alpha / 2 else UNTOLD
    return verdicts
