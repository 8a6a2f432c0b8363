"""Annealing under constraints, in two phases: into the feasible set, then to the optimum."""

from collections.abc import Callable, Generator

import numpy as np

from ..arrays import Array
from ..errors import BudgetExhausted
from ..model.unconfirmed import Unconfirmed
from .constraints import Constraints
from .ranking import AssessedDesign, DesignAssessor
from .reliability import BudgetedEstimator
from .tempering import TemperedSample

# A default population is as large as leaves each estimate the first coefficient of variation,
# and an estimate is never made finer than the second.
_COARSE_COV, _FINEST_COV = 0.25, 0.05
# Of a stage's proposals about half are rejected free of charge.
_ANALYSED_SHARE = 0.5
# Typical runs take this many stages and one more a variable; calls for the last few are kept.
_PLANNED_STAGES, _RESERVED_STAGES = 11, 3
# Bounds a phase whose proposals are all rejected free of charge.
_MOST_STAGES = 100
# Stages without a lower violation, after which the first phase starts afresh.
_PATIENCE = 5

_Move = Callable[[TemperedSample, int], TemperedSample]


class Annealing:
    """Anneals a population of designs with a Markov chain of your own: see `run`.

    The chain moves in the unit cube. Every entry of a catalogue owns an equal slice of its axis,
    and a point stands for its projection onto any equalities. A design is analysed once.

    Parameters
    ----------
    population
        Points in a stage; None for 30 to 50 + 25 a variable, as the budget allows.
    samples
        For each estimate; None shares the remaining calls among the remaining stages.
    common_random_numbers
        One seed for all estimates.
    """

    def __init__(
        self,
        reliability: BudgetedEstimator,
        rng: np.random.Generator,
        population: int | None,
        samples: int | None,
        common_random_numbers: bool = False,
    ) -> None:
        self._reliability, self._oracle, self._rng = reliability, reliability.oracle, rng
        self._assess = DesignAssessor(reliability, rng, common_random_numbers)
        self._known: dict[bytes, AssessedDesign] = {}
        self._stages_left = _PLANNED_STAGES + self._oracle.n_design
        each = reliability.samples_for_cov(_COARSE_COV) * reliability.calls_per_sample
        affordable = self._oracle.remaining / (each * _ANALYSED_SHARE * self._stages_left)
        self.population = population or int(
            np.clip(affordable, 30, 50 + 25 * self._oracle.n_design)
        )
        self._samples = samples or self._affordable_samples()
        self._samples_are_fixed = samples is not None or common_random_numbers

    def run(
        self,
        move: _Move,
        effective_share: float,
        tolerance: float,
        *,
        first_phase: Generator[Array, None, Array] | None = None,
        logarithmic: bool = False,
    ) -> Generator[Array, None, Unconfirmed | None]:
        """Yield the best design after each stage, and when the calls end, as a method does.

        Parameters
        ----------
        move
            `move(sample, size)` draws `size` points from the law that a weighted sample follows.
        effective_share
            The effective sample size that a step in temperature leaves, as a share of the stage.
        tolerance
            Stop when the objective's coefficient of variation, and the relative gain in its best
            value, are under this in two stages running. A stuck chain meets the first alone.
        first_phase
            Yields `end_stage()` after each stage, and returns uniform feasible points, or none.
            By default `feasible_points`.
        logarithmic
            Anneal the objective's logarithm, continued through 0.
        """
        try:
            feasible = yield from first_phase or self.feasible_points(move, effective_share)
            if not len(feasible):
                return Unconfirmed("no design looked feasible")
            sample, settled = self._on_objective(feasible, logarithmic), 0
            # A mean may be 0, so it is taken as at least a hundredth of the first spread.
            least_scale = self._objectives(feasible).std() / 100
            for _ in range(_MOST_STAGES):
                before = min(self._known.values()).objective
                sample = move(sample.cooled(effective_share), self.population)
                yield self.end_stage()
                values = self._objectives(sample.points)
                change = max(values.std(), before - min(self._known.values()).objective)
                narrow = change <= tolerance * max(abs(values.mean()), least_scale)
                if (settled := settled + 1 if narrow else 0) == 2:
                    return None
        except BudgetExhausted:
            if self._known:
                yield min(self._known.values()).x
            raise
        return Unconfirmed(f"the objective had not settled after {_MOST_STAGES} stages")

    def feasible_points(self, move: _Move, effective_share: float) -> Generator[Array, None, Array]:
        """Anneal the violation until half a population is feasible, and return those points.

        Every tempered law is flat where the violation is 0, so the feasible points of all stages
        together are uniform on the feasible set. There may be fewer, or none.
        """
        oracle, size = self._oracle, self.population
        found, stalled = np.empty((0, oracle.n_design)), _PATIENCE
        for _ in range(_MOST_STAGES):
            if stalled == _PATIENCE:
                points = self._rng.random((size, oracle.n_design))
                sample = TemperedSample.uniform(points, self.violation, self.breach)
                lowest, stalled = sample.energies.min(), 0
            else:
                sample = move(sample.cooled(effective_share), size)
                stalled = 0 if sample.energies.min() < lowest or len(found) else stalled + 1
                lowest = min(lowest, sample.energies.min())
            found = np.concatenate([found, sample.points[sample.energies == 0]])
            yield self.end_stage()
            if 2 * len(found) >= size or (len(found) and oracle.calls > oracle.remaining):
                break
        return found

    def end_stage(self) -> Array:
        """Fit the coming estimates to what is left of the budget, and return the best design."""
        self._stages_left = max(self._stages_left - 1, _RESERVED_STAGES)
        if not self._samples_are_fixed:
            self._samples = self._affordable_samples()
        return min(self._known.values()).x

    def design(self, point: Array) -> Array:
        """Return the design that a point of the unit cube stands for."""
        oracle = self._oracle
        x: Array = np.minimum(oracle.lower + point * (oracle.upper - oracle.lower), oracle.upper)
        for i, values in enumerate(oracle.catalogues):
            if values is not None:
                x[i] = values[min(int(point[i] * len(values)), len(values) - 1)]
        return Constraints(oracle).onto_equalities(x)

    def breach(self, point: Array) -> float:
        """Return the largest violation of a deterministic constraint, free of charge."""
        return float(Constraints(self._oracle).violations(self.design(point)).max(initial=0.0))

    def violation(self, point: Array) -> float:
        """Return the design's violation, and up to 1 more for how surely a sure failure fails."""
        found = self._assessed(point)
        shortfall = max(found.shortfall, 0.0) if found.violation else 0.0
        return found.violation + shortfall / (1 + shortfall)

    def _assessed(self, point: Array) -> AssessedDesign:
        x = self.design(point)
        if (key := x.tobytes()) not in self._known:
            self._known[key] = self._assess(x, self._samples)
        return self._known[key]

    def _objectives(self, points: Array) -> Array:
        return np.array([self._assessed(point).objective for point in points])

    def _on_objective(self, feasible: Array, logarithmic: bool) -> TemperedSample:
        # asinh is a logarithm, up to a constant, for all but objectives this near 0.
        tiny = 1e-6 * float(np.median(np.abs(self._objectives(feasible)))) or 1.0

        def scaled(objective: float) -> float:
            return float(np.arcsinh(objective / tiny)) if logarithmic else objective

        def energy(point: Array) -> float:
            found = self._assessed(point)
            return np.inf if found.violation else scaled(found.objective)

        def floor(point: Array) -> float:
            x = self.design(point)
            return np.inf if self.breach(point) else scaled(self._assess.least_objective(x))

        return TemperedSample.uniform(feasible, energy, floor)

    def _affordable_samples(self) -> int:
        analyses = _ANALYSED_SHARE * self.population * self._stages_left
        return self._reliability.samples_for_calls(self._oracle.remaining / analyses, _FINEST_COV)
