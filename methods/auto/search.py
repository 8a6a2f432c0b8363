"""What the strategies of `auto`, a package each, have in common.

A strategy has `suits(oracle)`, which judges by declared capabilities and sizes, and
`search(oracle, rng, start)`, a `Search`.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeAlias

import rbdo_bench as rb
from rbdo_bench import Array


@dataclass(frozen=True)
class Refuted:
    """Fresh calls contradicted a strategy's model; a surer one goes on from its last design."""

    reason: str


# It yields designs, and returns None once fresh calls have confirmed the last.
Search: TypeAlias = Generator[Array, None, rb.Unconfirmed | Refuted | None]


class Followed:
    """Passes on a search's designs, and keeps the last, from which another search can go on."""

    def __init__(self, start: Array) -> None:
        self.x = start

    def follow(self, search: Search) -> Search:
        try:
            while True:
                self.x = next(search)
                yield self.x
        except StopIteration as stop:
            outcome: rb.Unconfirmed | Refuted | None = stop.value
            return outcome
