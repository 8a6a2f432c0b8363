"""Intervals, ties, the leaderboard and the curves of a study; docs/statistics.md defines them."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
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
_PLAYER = ["black_box", "method"]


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


def ties(runs: pd.DataFrame, tier: str = "strict") -> pd.DataFrame:
    """Return each pair of methods that cannot be told apart, once, in alphabetical order."""
    tied = [
        (a.problem, a.black_box, a.budget, a.method, b.method)
        for rows in _contests(_with_limits(runs, tier))
        for a, b in combinations(rows, 2)
        if _tied(a, b)
    ]
    return pd.DataFrame(tied, columns=[*ENTRANT, "other"])


def over_ladder(runs: pd.DataFrame, tier: str) -> pd.DataFrame:
    """Return each method's last rate on each problem, its least expected calls, and their ratio."""
    table = (
        _estimates(_played(runs, tier))
        .groupby([*_PLAYER, "problem"], as_index=False)
        .agg(rate=("rate", "last"), least=("expected_calls", "min"))
    )
    least = table["least"].clip(lower=1)  # a success may have cost no call
    best = least.groupby([table["black_box"], table["problem"]]).transform("min")
    return table.assign(ratio=(least / best).fillna(np.inf))


def _advantages(table: pd.DataFrame) -> Array:
    """Fit rate = problem's ease + method's advantage by least squares; methods are sorted."""
    rates = table.pivot(index="method", columns="problem", values="rate").to_numpy(float)
    ran = np.isfinite(rates).astype(float)
    normal = np.diag(ran.sum(axis=1)) - (ran / ran.sum(axis=0)) @ ran.T
    excess = np.nansum(rates - np.nanmean(rates, axis=0), axis=1)
    fitted: Array = np.linalg.lstsq(normal, excess, rcond=1e-10)[0]
    # Rounded so that equal advantages are equal, and the calls decide.
    return fitted.round(10) + 0.0


def leaderboard(runs: pd.DataFrame, tier: str = "strict") -> pd.DataFrame:
    """Return a row per mode and method, best first.

    `relative_calls` is the geometric mean, over the problems solved, of the expected calls over
    the best method's. The order is by `advantage`: the rate, allowing for the problems' ease.
    """
    table = over_ladder(runs, tier)
    table["log_ratio"] = np.log(table["ratio"].where(table["ratio"] < np.inf))
    board = table.groupby(_PLAYER, as_index=False).agg(
        problems=("rate", "size"),
        solved=("log_ratio", "count"),
        rate=("rate", "mean"),
        relative_calls=("log_ratio", "mean"),
    )
    board["relative_calls"] = np.exp(board["relative_calls"].fillna(np.inf))
    board["advantage"] = [a for _, mode in table.groupby("black_box") for a in _advantages(mode)]
    # A method that solved nothing is last even if it met no rival.
    order = ["black_box", "none", "advantage", "relative_calls", "method"]
    return (
        board.assign(none=board["solved"] == 0)
        .sort_values(order, ascending=[c != "advantage" for c in order], ignore_index=True)
        .drop(columns="none")
    )


def solved_against_calls(runs: pd.DataFrame, tier: str = "strict") -> pd.DataFrame:
    """Return steps of the share of whole runs that ended in success within so many calls.

    Each problem that a method ran weighs the same, and contributes its best budget's share.
    A curve ends at the method's largest budget.
    """
    played = _played(runs, tier).sort_values("calls", kind="stable")
    rungs = played.groupby(ENTRANT)["success"]
    played["share"] = rungs.cumsum() / rungs.transform("size")
    ladder = [*_PLAYER, "problem"]
    played["share"] = played.groupby(ladder)["share"].cummax()
    played["gain"] = played["share"] - played.groupby(ladder)["share"].shift(fill_value=0.0)
    rows = []
    for player, own in played.groupby(_PLAYER):
        gains = own[own["gain"] > 0]
        shares = np.minimum(gains["gain"].cumsum() / own["problem"].nunique(), 1.0)
        steps = dict(zip(gains["calls"], shares, strict=True))
        steps.setdefault(float(own["budget"].max()), max(steps.values(), default=0.0))
        rows += [(*player, *step) for step in sorted(steps.items())]
    return pd.DataFrame(rows, columns=[*_PLAYER, "calls", "share"])


def performance_profile(runs: pd.DataFrame, tier: str = "strict") -> pd.DataFrame:
    """Return steps, from 1, of the share of a method's problems within a ratio of the best."""
    rows = []
    for player, own in over_ladder(runs, tier).groupby(_PLAYER):
        ratios = own["ratio"].to_numpy()
        steps = np.union1d(1.0, ratios[ratios < np.inf])
        rows += [(*player, step, np.mean(ratios <= step)) for step in steps]
    return pd.DataFrame(rows, columns=[*_PLAYER, "ratio", "share"])
