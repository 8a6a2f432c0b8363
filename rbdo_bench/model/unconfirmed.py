"""How a method says that it is unsure."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Unconfirmed:
    """What a method returns when it stops unsure of its last recommendation."""

    reason: str = "the method is unsure of its design"
