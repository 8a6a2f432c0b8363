"""How a conformance check says no."""


class CheckFailed(AssertionError):
    """A plug-in broke its contract; the message says how, in words."""


class NotClaimed(Exception):
    """A check does not apply to a plug-in; the message says why."""


def extended(failure: CheckFailed, words: str) -> CheckFailed:
    """Add to a failure's message, keeping its kind."""
    failure.args = (f"{failure}{words}",)
    return failure


def expect(condition: object, message: str) -> None:
    if not condition:
        raise CheckFailed(message)
