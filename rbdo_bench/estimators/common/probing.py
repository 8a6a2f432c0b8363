"""Analyses that an estimate can do without, at inputs where a model may be undefined."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ...metering.oracle import Oracle


@contextmanager
def probing(oracle: Oracle) -> Iterator[Callable[[], bool]]:
    """Let failed analyses pass as failures instead of ending the run.

    What is yielded says whether there were any so far that the problem does not allow.
    """
    structure, meter = oracle._structure, oracle._meter
    before = structure.lenient, meter.failed_analyses, meter.first_failure
    strict = not structure.lenient and structure.problem.on_nan == "error"
    structure.lenient = True
    try:
        with np.errstate(all="ignore"):
            yield lambda: strict and meter.failed_analyses > before[1]
    finally:
        structure.lenient, meter.failed_analyses, meter.first_failure = before
