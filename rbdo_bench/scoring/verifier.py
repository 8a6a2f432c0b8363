"""The verifier: outside every budget, on its own random stream."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_floats, brief
from ..errors import InputError, whole_number
from ..metering.meter import Meter
from ..metering.oracle import Oracle
from ..model import objective
from ..model.problem import Problem
from ..model.validation import check_mode_count
from ..plugins.entries import Estimator
from ..plugins.specs import ProblemSpec, get_estimator, get_problem
from ..streams import stream
from ..threads import single_threaded
from .evidence import Counting, Evidence, Repeating
from .score import DECIDING_COV, Score, judge

# Stored with every score. Raise it with any change that can alter a verdict or a figure.
VERSION = 2
DEFAULT_CAP = 50_000_000

_NORMAL_99 = 2.576
# Failures that plain Monte Carlo must see for the deciding coefficient of variation.
_DECIDING_FAILURES = 1 / DECIDING_COV**2


def verify(
    problem: ProblemSpec, x: ArrayLike, *, seed: int = 0, max_calls: int = DEFAULT_CAP
) -> Score:
    """Find the true cost and failure probabilities of design `x`, and judge them.

    A problem's formulas are used where it has them. Otherwise sampling goes on until 99% intervals
    settle every tier, a Pf with a coefficient of variation of 2% counting as known. What is still
    open after `max_calls` is "undecided".
    """
    chosen = get_problem(problem)
    design, cap = chosen._space.check(x), whole_number(max_calls, "the verifier's max_calls")
    with single_threaded():
        return Verification(chosen, design, stream("verifier", chosen.name, seed), cap).run()


class Verification:
    def __init__(self, problem: Problem, x: Array, rng: np.random.Generator, cap: int) -> None:
        self.problem, self.x = problem, x
        self.oracle = Oracle(problem, Meter(cap))
        counting_rng, self.repeating_rng = rng.spawn(2)
        self.counting = Counting(self.oracle, x, counting_rng)
        self.repeating: Repeating | None = None
        self.exact = None if problem.exact_pf is None else _exact(problem, x)
        self.cost = objective.cost(problem, x)
        if problem.exact_loss is not None:
            self.cost += float(problem.exact_loss(x.copy()))
        self.samples_loss = problem.loss is not None and problem.exact_loss is None
        self.constraints_met = objective.constraints_met(problem, x)
        self.specialised = problem.verifier is not None or (
            problem.linear is not None and not problem.linear.parameters
        )

    def run(self) -> Score:
        if self.exact is None or self.samples_loss:
            self.counting.advance(self.oracle.remaining)
        while True:
            score, settled, loss_known = self._judge()
            if settled and self._worth_quoting(score):
                return score
            sampled = False
            if self.exact is None and np.any(score.pf_cov > DECIDING_COV):
                sampled = self._sample_pf()
            if not loss_known:
                sampled |= self.counting.advance(self.oracle.remaining)
            if not sampled:
                return self._judge()[0]

    def _judge(self) -> tuple[Score, bool, bool]:
        evidence = self.exact or self.counting.evidence()
        if self.repeating is not None and self.repeating.usable:
            evidence = evidence.or_sharper(self.repeating.evidence())
        cost, error = self.cost, 0.0
        if self.samples_loss:
            cost, error = cost + self.counting.loss, self.counting.loss_error
        # A mean loss decides once its standard error is a tenth of the strict gap.
        loss_known = error <= 0.1 * self.problem.gaps[0] * abs(cost)
        margin = 0.0 if loss_known else _NORMAL_99 * error
        calls = self.oracle.calls
        return *judge(self.problem, evidence, cost, margin, self.constraints_met, calls), loss_known

    def _worth_quoting(self, score: Score) -> bool:
        """Say whether the figures are good enough for a table, and not only for the verdict."""
        low, high = score.cost_range
        if high - low > self.problem.gaps[0] * abs(score.cost):
            return False
        if (targets := self.problem._targets) is None:
            return True
        worst = np.argmax(score.pf / targets)
        return bool(score.pf_cov[worst] <= 0.1 or np.all(score.pf_high <= 0.1 * targets))

    def _sample_pf(self) -> bool:
        """Count failures where that is affordable, since it assumes nothing; else repeat."""
        counting, cap = self.counting, self.oracle.budget
        targets = 0.0 if self.problem._targets is None else self.problem._targets
        rarest = float(np.min(np.maximum(counting.evidence().pf, targets)))
        affordable = min(cap, 100_000) if self.specialised else cap / 2
        pilot = 0 if self.specialised else min(100_000, cap // 10)
        if self.repeating is None:
            estimator = self._estimator()
            room_to_repeat = self.specialised or cap >= 50_000
            if (
                rarest * affordable >= _DECIDING_FAILURES
                or counting.samples < pilot
                or not room_to_repeat
            ):
                return counting.advance(self.oracle.remaining)
            self.repeating = Repeating(self.oracle, self.x, self.repeating_rng, estimator)
        return self.repeating.advance()

    def _estimator(self) -> Estimator:
        if self.problem.verifier is not None:
            return get_estimator(self.problem.verifier)
        if self.specialised:
            return get_estimator("au-beck", samples=400)
        targets = self.problem._targets
        target = 1e-6 if targets is None else float(targets.min())
        samples = self.oracle.budget / 20 / self.oracle.effort("subset", target).calls
        samples = int(np.clip(samples, 500, 5000))
        return get_estimator("subset", samples=samples, sampler="adaptive", min_pf=target * 1e-4)


def _exact(problem: Problem, x: Array) -> Evidence:
    assert problem.exact_pf is not None
    pf = np.atleast_1d(as_floats(problem.exact_pf(x.copy()), "the values of exact_pf"))
    if pf.ndim != 1 or not np.all((pf >= 0) & (pf <= 1)):
        raise InputError(f"exact_pf must return probabilities, got {brief(pf.ravel())}")
    if (constraints := 1 if problem.system else problem.modes) not in (None, len(pf)):
        raise InputError(f"exact_pf must return {constraints} probabilities, got {len(pf)}")
    check_mode_count(problem, len(pf))
    return Evidence(pf, np.zeros_like(pf), pf, pf)
