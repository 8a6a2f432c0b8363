"""How a conformance check says no."""

from typing import Self


class CheckFailed(AssertionError):
    """A plug-in broke its contract; the message says how, in words."""

    def extended(self, words: str) -> Self:
        self.args = (f"{self}{words}",)
        return self


class NotClaimed(Exception):
    """A check does not apply to a plug-in; the message says why."""


def expect(condition: object, message: str) -> None:
    if not condition:
        raise CheckFailed(message)
