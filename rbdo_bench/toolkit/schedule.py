"""How many samples each cycle of a sequential method takes."""

from .reliability import BudgetedEstimator

# Coefficients of variation: the first finds the way, and the last holds Pf to a few percent.
_FIRST_COV, _FINAL_COV = 0.3, 0.03
# The first samples leave room for this many cycles.
_FEWEST_CYCLES = 12
# Each stage halves the noise.
_GROWTH = 4
# The share of the remaining calls that one cycle may plan on: its cost is only a forecast.
_SPENDABLE = 0.8
# A last cycle with less than this share of the samples before it would spoil the design.
_LEAST_SHARE = 0.6


class SampleSchedule:
    """Rough estimates while the design moves, then four times the samples at each stage.

    Given `samples`, there is one stage of that size.

    Attributes
    ----------
    size
        The samples for each analysis of the present cycle.
    """

    def __init__(self, reliability: BudgetedEstimator, samples: int | None = None) -> None:
        self._reliability, self._oracle = reliability, reliability.oracle
        self._fixed = bool(samples)
        calls = self._oracle.budget / _FEWEST_CYCLES
        self.size = samples or reliability.samples_for_calls(calls, _FIRST_COV)
        self._finest = samples or reliability.samples_for_cov(_FINAL_COV)
        self._stage_ends = self._oracle.calls + self._oracle.remaining / 2

    @property
    def final(self) -> bool:
        """Whether the estimates are as precise as they will get."""
        return self.size >= self._finest

    def advance(self, settled: bool) -> None:
        """Choose the next size; `settled` says that the last step was lost in the noise.

        Raises `BudgetExhausted` if what is left would give a much worse estimate than the last.
        """
        if self._fixed:
            return
        oracle, wanted = self._oracle, self.size
        if settled or oracle.calls > self._stage_ends:
            wanted = min(_GROWTH * self.size, self._finest)
            self._stage_ends = oracle.calls + oracle.remaining / 2
        affordable = self._reliability.samples_for_calls(_SPENDABLE * oracle.remaining)
        if affordable < _LEAST_SHARE * self.size:
            oracle.require(int(self.size * self._reliability.calls_per_sample))
        # One last analysis with all that is left beats two small ones.
        self.size = min(affordable, self._finest) if affordable < 1.5 * wanted else wanted
