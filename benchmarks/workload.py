"""What every benchmark shares: how it is timed, how its memory is measured, and its names."""

import abc
import functools
import hashlib
import inspect
import os
import re
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rbdo_bench as rb

CHECKOUT = Path(__file__).resolve().parent.parent
# Below this a peak is the interpreter's own bookkeeping, which varies from run to run.
SMALLEST_PEAK = 2**16

Call = Callable[[], object]


def use_own_numba_cache() -> None:
    """Give each version of the source its own cache.

    numba watches only a kernel's own file, so it misses changed flags and imported constants.
    """
    package = Path(rb.__file__).parent
    # An installed package holds its problems and methods; in a checkout they lie beside it.
    folders = (package, package.parent / "problems", package.parent / "methods")
    digest = hashlib.sha256()
    for path in sorted(path for folder in folders for path in folder.rglob("*.py")):
        digest.update(path.read_bytes())
    os.environ["NUMBA_CACHE_DIR"] = str(CHECKOUT / ".asv" / "numba" / digest.hexdigest()[:16])


use_own_numba_cache()


def declared(kind: str, folder: str) -> list[str]:
    """Return the names of the methods or estimators that the checkout's source registers.

    asv passes a parameter by its position, so the list must be the same at every commit that it
    installs. The registry's list is not: a new name would shift results onto its neighbours.
    """
    decorator = re.compile(rf'^@(?:\w+\.)?{kind}\(\s*"([^"]+)"', re.MULTILINE)
    sources = (path.read_text(encoding="utf-8") for path in (CHECKOUT / folder).rglob("*.py"))
    return sorted(name for source in sources for name in decorator.findall(source))


def skip_unless(condition: bool, reason: str) -> None:
    """Skip a benchmark from within its `setup`, in asv's way."""
    if not condition:
        raise NotImplementedError(reason)


def in_unit(unit: str) -> Callable[[Any], Any]:
    def label(function: Any) -> Any:
        function.unit = unit
        return function

    return label


class Workload(abc.ABC):
    """A call whose CPU time and peak memory are tracked, for each combination of `params`."""

    timer = time.process_time
    rounds = 2
    repeat = 8
    sample_time = 0.02
    warmup_time = 0.0
    min_run_count = 1

    def __init_subclass__(cls) -> None:
        # asv drops results when this changes; by itself it would not look at `prepare`.
        cls.version = hashlib.sha256(inspect.getsource(cls).encode()).hexdigest()

    @abc.abstractmethod
    def prepare(self, *params: Any) -> Call:
        """Build the inputs, and return the call to be measured."""

    def setup(self, *params: Any) -> None:
        self.call = _warmed_up(type(self), params)

    def time_call(self, *params: Any) -> None:
        self.call()

    @in_unit("bytes")
    def track_peak_memory(self, *params: Any) -> int:
        # asv's `peakmem_` is the whole process's peak, which imports and the compiler would set.
        tracemalloc.start()
        try:
            self.call()
            return max(tracemalloc.get_traced_memory()[1], SMALLEST_PEAK)
        finally:
            tracemalloc.stop()


@functools.lru_cache(maxsize=1)  # asv repeats `setup` before each sample
def _warmed_up(workload: type[Workload], params: tuple[Any, ...]) -> Call:
    call = workload().prepare(*params)
    call()  # compiles, imports, and builds what does not depend on the design
    return call
