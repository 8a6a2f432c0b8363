"""The contract of a method. Nothing here judges how good its designs are."""

from collections.abc import Callable, Collection, Iterator
from functools import cached_property, partial

from ..model.capabilities import CAPABILITIES
from ..plugins.entries import Method
from ..plugins.specs import estimator_of, obstacle
from ..runs import Conditions, Result, run_method
from .crashes import Crashed
from .failure import CheckFailed, NotClaimed, expect, extended
from .toys import toy
from .watching import Tally, global_random_state_untouched

_BUDGET = 3000
_SMALL_BUDGETS = (11, 12, 40, 150, 600)
# Only a method that never returns to the oracle's count should meet this.
_SECONDS = 120.0

_VARIANTS = {
    "unsafe_start": "that start where they almost surely fail",
    "never_fails": "that fail at no design",
    "always_fails": "that fail at every design",
    "discrete": "of which one is from a catalogue",
    "system": "with a system of two modes",
    "constraints": "with a deterministic constraint",
    "loss": "with an expected loss",
    "failure_cost": "with a failure cost",
    "no_target": "with a failure cost and no target",
    "several_modes": "with two modes and a target for each",
    "design_dependent_laws": "whose load has a law that depends on the design",
}


class _Trials:
    def __init__(self, method: Method, seed: int) -> None:
        estimator = estimator_of(method)
        self.method, self.seed = method, seed
        self.needs = {*method.needs, *(estimator.needs if estimator else ())}

    def run(
        self, variant: str = "plain", budget: int = _BUDGET, offered: Collection[str] = ()
    ) -> Result:
        """Run on a toy, and hold the run to what every run must keep to."""
        tally = Tally(toy(variant, {*self.needs, *offered}))
        if reason := obstacle(self.method, tally.problem):
            raise NotClaimed(reason)
        conditions = Conditions(budget, time_limit=_SECONDS)
        result = run_method(tally.problem, self.method, self.seed, conditions)[0]
        try:
            if result.status in ("error", "timeout"):  # an inadmissible recommendation too
                raise Crashed(result.reason, result.traceback)
            tally.expect_calls(result.calls)
            expect(tally.rows <= budget, f"{tally.rows:,} analyses ran")
        except CheckFailed as failure:
            words = f"two springs {_VARIANTS.get(variant, 'under a random load')}"
            if tally.problem.capabilities:
                words += f", offering {', '.join(sorted(tally.problem.capabilities))}"
            raise extended(failure, f". Failing case: {words}, budget {budget:,}") from None
        return result

    @cached_property
    def plain(self) -> Result:
        return self.run()

    def small_budgets(self) -> None:
        for budget in _SMALL_BUDGETS:
            self.run(budget=budget)

    def same_seed(self) -> None:
        first, again = (
            (result.status, result.calls, [(calls, x.tolist()) for calls, x in result.history])
            for result in (self.plain, self.run())
        )
        expect(first == again, "two runs with one seed differ in their calls or recommendations")

    def no_global_random_state(self) -> None:
        with global_random_state_untouched():
            self.run()

    def recommends_as_it_goes(self) -> None:
        def in_time(result: Result) -> bool:
            # A run that is over within a small budget has no need to.
            return bool(result.history) and (
                result.history[0].calls < result.calls or result.calls <= _SMALL_BUDGETS[-1]
            )

        expect(
            in_time(self.plain) or in_time(self.run(budget=10 * _BUDGET)),
            f"with a budget of {10 * _BUDGET:,} it recommended nothing before its last call, "
            "so a run that is cut short has no design",
        )


def method_checks(method: Method, seed: int) -> Iterator[tuple[str, Callable[[], object]]]:
    trials = _Trials(method, seed)
    yield "runs", lambda: trials.plain
    for check in (
        trials.small_budgets,
        trials.same_seed,
        trials.no_global_random_state,
        trials.recommends_as_it_goes,
    ):
        yield check.__name__, check
    for variant in _VARIANTS:
        yield variant, partial(trials.run, variant)
    yield "capabilities", partial(trials.run, offered=CAPABILITIES)
