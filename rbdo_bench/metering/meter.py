"""The count of what a run has spent, and the limits on it."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from ..errors import BudgetExhausted, RunEnded

# A method that is refused this often in a row is ignoring the refusals.
_PATIENCE = 1000


@dataclass
class Meter:
    """Charges calls before they run, and remembers why a run must end."""

    budget: int
    max_designs: int | None = None
    deadline: float | None = None
    calls: int = 0
    gradient_calls: int = 0
    reliability_analyses: int = 0
    failed_analyses: int = 0
    first_failure: str = ""
    designs: set[int] = field(default_factory=set)
    capabilities: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    refusals: int = 0
    last_refusal: str = ""
    ending: tuple[Literal["budget", "timeout", "error"], str] | None = None
    fault: Exception | None = None

    def remarks(self) -> tuple[str, ...]:
        """Return the notes, and the count of failed analyses that did not end the run."""
        if not self.failed_analyses:
            return tuple(self.notes)
        failed = f"{self.failed_analyses:,} of the analyses gave no result and count as failures"
        return (*self.notes, f"{failed}; the first: {self.first_failure}")

    def check_alive(self) -> None:
        if self.ending is None and self.deadline is not None and time.monotonic() > self.deadline:
            self.ending = ("timeout", "the time limit was reached")
        if self.ending is not None:
            raise RunEnded(self.ending[1])

    def require(self, calls: int) -> None:
        self.check_alive()
        if self.calls + calls > self.budget:
            left = self.budget - self.calls
            needed = "1 more call was" if calls == 1 else f"{calls:,} more calls were"
            self._refuse(f"{needed} needed, with {left:,} of {self.budget:,} left")

    def charge(self, calls: int, designs: Iterable[int], capability: str = "") -> None:
        """Count `calls` at the designs with these hashes, or refuse them all."""
        self.require(calls)
        new = set(designs) - self.designs if calls else set()
        if self.max_designs is not None and len(self.designs) + len(new) > self.max_designs:
            self._refuse(f"the limit of {self.max_designs:,} distinct designs was reached")
        self.calls += calls
        self.designs |= new
        if calls:
            self.refusals = 0
        if capability:
            self.capabilities.add(capability)

    def _refuse(self, reason: str) -> None:
        self.refusals += 1
        self.last_refusal = reason
        if self.refusals >= _PATIENCE:
            self.ending = ("budget", reason)
        raise BudgetExhausted(reason)
