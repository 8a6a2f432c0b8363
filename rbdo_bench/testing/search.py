"""The seeded search for the smallest failing case."""

import contextlib
import random
from collections.abc import Callable, Iterator
from typing import Any

import hypothesis
import platformdirs
from hypothesis import configuration
from hypothesis.errors import NoSuchExample
from hypothesis.strategies import SearchStrategy

from ..errors import RunEnded
from .crashes import Crashed
from .failure import CheckFailed, NotClaimed, extended

# A statistical failure takes hundreds of runs to establish, so shrinking is cut short.
SHRINKS = 12


@contextlib.contextmanager
def _own_storage() -> Iterator[None]:
    """Keep Hypothesis's caches out of the working folder."""
    before: Any = configuration.storage_directory(intent_to_write=False)
    configuration.set_hypothesis_home_dir(platformdirs.user_cache_path("rbdo-bench") / "hypothesis")
    try:
        yield
    finally:
        configuration.set_hypothesis_home_dir(getattr(before, "path", before))


def for_all(
    strategy: SearchStrategy[Any], holds: Callable[[Any], None], examples: int, seed: str
) -> None:
    """Raise `CheckFailed` with the smallest case found for which `holds` raises."""
    faults: dict[str, CheckFailed | None] = {}
    unclaimed: list[NotClaimed] = []
    shrinks = 0

    def fails(case: Any) -> bool:
        nonlocal shrinks
        if (words := repr(case)) not in faults and shrinks < SHRINKS:
            shrinks += any(faults.values())
            faults[words] = None
            try:
                holds(case)
            except NotClaimed as reason:
                unclaimed.append(reason)
            except CheckFailed as failure:
                faults[words] = failure
            except (Exception, SystemExit, RunEnded) as error:
                faults[words] = Crashed.of(error)
        return bool(faults.get(words))

    settings = hypothesis.settings(
        max_examples=examples,
        database=None,
        deadline=None,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
        verbosity=hypothesis.Verbosity.quiet,
    )
    try:
        with _own_storage():
            smallest = hypothesis.find(
                strategy, fails, settings=settings, random=random.Random(seed)
            )
    except NoSuchExample:
        if len(unclaimed) == len(faults):
            raise unclaimed[0] from None
        return
    fault = faults[repr(smallest)]
    assert fault is not None
    raise extended(fault, f". Smallest failing case: {smallest!r}")
