"""A problem as an annealing method sees it: energies on the unit cube, each analysed once."""

from collections.abc import Generator

import numpy as np

from ..arrays import Array
from ..errors import BudgetExhausted
from ..model.unconfirmed import Unconfirmed
from .constraints import breaches, on_equalities
from .ranking import Assessor, Candidate, ranked
from .reliability import Reliability
from .tempering import Energy

# A default population is as large as leaves each estimate the first coefficient of variation,
# and an estimate is never made finer than the second.
_COARSE_COV, _FINEST_COV = 0.25, 0.05
# Of a stage's proposals about half are rejected free of charge.
_ANALYSED_SHARE = 0.5


class Landscape:
    """Maps points to candidates, and shares the budget out among the stages.

    Every entry of a catalogue owns an equal slice of its axis, so uniform points are uniform
    designs however the entries are spaced. A point stands for its projection onto any equalities.
    """

    def __init__(
        self,
        reliability: Reliability,
        rng: np.random.Generator,
        population: int | None,
        samples: int | None,
        common_random_numbers: bool = False,
    ) -> None:
        self.reliability, self.oracle = reliability, reliability.oracle
        self._assess = Assessor(reliability, rng, common_random_numbers)
        self._known: dict[bytes, Candidate] = {}
        self._stages_left = 11 + self.oracle.n_design
        each = reliability.samples_for_cov(_COARSE_COV) * reliability.calls_per_sample
        affordable = self.oracle.remaining / (each * _ANALYSED_SHARE * self._stages_left)
        self.population = population or int(np.clip(affordable, 30, 50 + 25 * self.oracle.n_design))
        self._samples = samples or self._affordable_samples()
        self._samples_are_fixed = samples is not None or common_random_numbers

    def next_stage(self) -> None:
        """Fit the size of the coming estimates to what is left of the budget."""
        self._stages_left = max(self._stages_left - 1, 3)
        if not self._samples_are_fixed:
            self._samples = self._affordable_samples()

    def design(self, point: Array) -> Array:
        oracle = self.oracle
        x: Array = np.minimum(oracle.lower + point * (oracle.upper - oracle.lower), oracle.upper)
        for i, values in enumerate(oracle.catalogues):
            if values is not None:
                x[i] = values[min(int(point[i] * len(values)), len(values) - 1)]
        return on_equalities(oracle, x)

    def candidate(self, point: Array) -> Candidate:
        x = self.design(point)
        if (key := x.tobytes()) not in self._known:
            self._known[key] = self._assess(x, self._samples)
        return self._known[key]

    @property
    def best(self) -> Candidate:
        return ranked(self._known.values())[0]

    def breach(self, point: Array) -> float:
        """Return the largest violation of a deterministic constraint, free of charge."""
        return float(breaches(self.oracle, self.design(point)).max(initial=0.0))

    @property
    def violation(self) -> Energy:
        """The survey's h (eq. 24), and up to 1 more for how surely a sure failure fails."""

        def exact(point: Array) -> float:
            found = self.candidate(point)
            shortfall = max(found.shortfall, 0.0) if found.violation else 0.0
            return found.violation + shortfall / (1 + shortfall)

        return Energy(exact, self.breach)

    @property
    def objective(self) -> Energy:
        """The objective of a feasible design; infinite for any other."""

        def exact(point: Array) -> float:
            found = self.candidate(point)
            return np.inf if found.violation else found.objective

        def floor(point: Array) -> float:
            if self.breach(point):
                return np.inf
            # A loss may be negative, so the cost then bounds nothing.
            has_loss = "loss" in self.oracle.features
            return -np.inf if has_loss else self.oracle.cost(self.design(point))

        return Energy(exact, floor)

    def recommending(
        self, stages: Generator[None, None, Unconfirmed | None]
    ) -> Generator[Array, None, Unconfirmed | None]:
        """Run a search, and recommend the best design after each stage and when the calls end."""
        while True:
            try:
                next(stages)
            except StopIteration as end:
                verdict: Unconfirmed | None = end.value
                return verdict
            except BudgetExhausted:
                if self._known:
                    yield self.best.x
                raise
            yield self.best.x
            self.next_stage()

    def _affordable_samples(self) -> int:
        analyses = _ANALYSED_SHARE * self.population * self._stages_left
        return self.reliability.samples_for_calls(self.oracle.remaining / analyses, _FINEST_COV)
