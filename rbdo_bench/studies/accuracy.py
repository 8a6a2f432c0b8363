"""What repeated estimates of one probability say about their estimator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ..model.estimate import Estimate, pooled

STANDARD_ERRORS = 3.5
WANTED_COV = 0.1
# Relative differences below this are put down to rounding and to the tolerances of root finders.
RESOLUTION = 1e-4
# A run more precise than this is mostly fixed cost, which cannot be scaled down.
_SCALABLE_COV = 0.01
# With a larger standard error than this, even a gross bias would go unnoticed.
_TELLING_ERROR = 0.5


@dataclass(frozen=True)
class Accuracy:
    """One estimator on one constraint. A figure that does not exist is NaN.

    Attributes
    ----------
    mean, calls
        Means over the runs. A run that saw no failure counts as 0, and in `empty_runs`.
    bias, bias_error
        `mean` over the reference less 1, and its standard error, the reference's included.
    cov, claimed_cov
        The standard deviation of the runs, and the root mean square of the standard errors that
        they claim, each over `mean`.
    calls_for_10_percent
        `calls` scaled to a `cov` of 10%, if variance falls as 1 / calls.
    remark
        Why that figure is withheld.
    """

    mean: float = math.nan
    bias: float = math.nan
    bias_error: float = math.nan
    cov: float = math.nan
    claimed_cov: float = math.nan
    calls: float = math.nan
    calls_for_10_percent: float = math.nan
    empty_runs: int = 0
    remark: str = ""


def accuracy(
    runs: Sequence[Estimate], constraint: int, reference: float, reference_cov: float
) -> Accuracy:
    """Measure two or more independent runs against a reference with this relative error."""
    pf = np.array([run.pf[constraint] for run in runs])
    count, mean, empty = len(runs), float(pf.mean()), int(np.sum(pf == 0))
    calls = float(np.mean([run.calls for run in runs]))
    if mean == 0:
        return Accuracy(0.0, calls=calls, empty_runs=empty, remark="saw no failure")
    cov = float((pf / mean).std(ddof=1))
    claimed = float(pooled(runs).cov[constraint]) * math.sqrt(count)
    ratio = mean / reference if reference > 0 else math.nan
    error = ratio * math.hypot(cov / math.sqrt(count), reference_cov)
    # Few runs give a poor standard error, so the threshold is Student's at the same odds.
    threshold = scipy.special.stdtrit(count - 1, scipy.special.ndtr(STANDARD_ERRORS))
    if 2 * empty > count:
        remark = f"saw no failure in {empty} runs"
    elif np.ptp(pf) == 0:
        remark, cov = "deterministic", 0.0
    elif reference == 0 or abs(ratio - 1) > threshold * error + RESOLUTION:
        remark = "biased"
    elif error > _TELLING_ERROR:
        remark = "too scattered"
    elif cov < _SCALABLE_COV:
        remark = "cov under 1%"
    else:
        remark = ""
    needed = math.nan if remark else calls * (cov / WANTED_COV) ** 2
    return Accuracy(mean, ratio - 1, error, cov, claimed, calls, needed, empty, remark)
