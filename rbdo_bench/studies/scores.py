"""The error of a mean credit, and what can be said of the difference between two."""

from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Array

ALPHA = 0.05
BEST, WORSE, TIED, UNTOLD = "best", "worse", "tied", "too few runs to tell"
# Two scores are tied if they are shown to differ by less than this.
_NEGLIGIBLE = 0.1


class MeanCredit(NamedTuple):
    """A mean over problems of the mean over independent repetitions, each between 0 and 1."""

    score: float
    variance: float
    freedom: float
    # The number of equally weighted repetitions that would be as good.
    size: float

    @staticmethod
    def of(problems: list[Array]) -> "MeanCredit":
        """Take each problem's credits, one for each repetition. The problems are not a sample."""
        count, sizes = len(problems), np.array([len(credits) for credits in problems])
        score = float(np.mean([credits.mean() for credits in problems]))
        # One repetition shows no scatter, so it gets the most that a credit can have.
        spreads = [credits.var(ddof=1) if len(credits) > 1 else 0.25 for credits in problems]
        parts = np.array(spreads) / sizes / count**2
        squares = np.sum(parts**2 / np.maximum(sizes - 1, 1))
        freedom = parts.sum() ** 2 / squares if squares else np.inf  # Welch and Satterthwaite
        return MeanCredit(score, parts.sum(), freedom, count**2 / np.sum(1 / sizes))

    def interval(self, alpha: float = ALPHA) -> tuple[float, float]:
        """Return Student's interval, widened for outcomes too rare to have been seen.

        Outcomes that move the mean by d add d / size to its variance. The interval is never wider
        than Clopper and Pearson's, which holds for the most erratic credits: all 0 or 1.
        """
        unseen = scipy.special.ndtri(alpha / 2) ** 2 / self.size / 2
        seen = scipy.special.stdtrit(min(self.freedom, 1e9), 1 - alpha / 2) ** 2 * self.variance
        reach = unseen + np.sqrt(unseen**2 + seen)
        won, lost = self.size * self.score, self.size * (1 - self.score)
        low = scipy.special.betaincinv(won, lost + 1, alpha / 2) if won > 1e-9 else 0.0
        high = scipy.special.betaincinv(won + 1, lost, 1 - alpha / 2) if lost > 1e-9 else 1.0
        return float(max(low, self.score - reach)), float(min(high, self.score + reach))

    def versus(self, best: "MeanCredit", methods: int) -> str:
        """Compare with the best of so many methods, by Newcombe's interval of the difference.

        The best is known only afterwards, so the level is shared among all pairs (Bonferroni).
        """
        alpha = ALPHA / pairs(methods)
        (low, high), (best_low, best_high) = self.interval(alpha), best.interval(alpha)
        difference = best.score - self.score
        if difference > np.hypot(best.score - best_low, high - self.score):
            return WORSE
        most = difference + np.hypot(best_high - best.score, self.score - low)
        return TIED if most < _NEGLIGIBLE else UNTOLD


def pairs(methods: int) -> int:
    return max(methods * (methods - 1) // 2, 1)
