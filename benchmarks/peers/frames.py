"""Rows on the two-storey frame: its histories, and its estimators end to end."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from . import opensees
from .timing import Comparison, best_times, require_same

X = np.array([1.3, 1.0])
STEPS = 1501
BATCH = 1000
# OpenSees gets the longest of these steps, in parts of 0.01 s, that brings its peaks within 1%.
REFINEMENTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
PEAK_TOLERANCE = 0.01


def _noise(samples: int) -> Array:
    return np.random.default_rng(0).standard_normal((samples, STEPS))


def convolution() -> Iterator[Comparison]:
    frame, z = rb.get_problem("two-dof-frame"), _noise(BATCH)
    assert frame.linear is not None
    pulse = frame.linear.impulse_responses(X, np.empty(0))

    def theirs(rows: int) -> Array:
        peaks = []
        for first in range(0, BATCH, rows):
            white = z[first : first + rows] * pulse.envelope
            histories = scipy.signal.fftconvolve(white, pulse.kernels, axes=1)[:, :STEPS]
            peaks.append(np.abs(histories).max(axis=1))
        return np.asarray(1 - np.concatenate(peaks))

    require_same(frame.limit_state(X, z), theirs(100), 1e-9)
    (ours,) = best_times(partial(frame.limit_state, X, z), repeats=20)
    # Smaller batches stay in the cache; the peer gets its best size.
    peer = min(best_times(*(partial(theirs, rows) for rows in (25, 100, BATCH))))
    yield Comparison("a 2-DOF history", "batched `fftconvolve`", ours / BATCH, peer / BATCH, 10)


def history(*, hysteresis: bool) -> Iterator[Comparison]:
    import openseespy.opensees as ops

    frame = rb.get_problem("hysteretic-frame" if hysteresis else "two-dof-frame")
    # Strong enough to bring the peaks near the limit, where they decide Pf.
    z, count = 1.7 * _noise(BATCH), 5
    peaks = 1 - frame.limit_state(X, z)[:count]
    with tempfile.TemporaryDirectory() as folder:

        def theirs(records: list[Array]) -> Array:
            file = Path(folder, "peak.txt")
            return np.array(
                [opensees.peak(ops, X, a, file, hysteresis=hysteresis) for a in records]
            )

        for refinement in REFINEMENTS:
            records = [opensees.ground_acceleration(row, refinement) for row in z[:count]]
            ratios = theirs(records) / peaks
            if np.abs(ratios - 1).max() <= PEAK_TOLERANCE:
                break
        require_same(ratios, np.ones(count), PEAK_TOLERANCE)
        (peer,) = best_times(partial(theirs, records))
    (ours,) = best_times(partial(frame.limit_state, X, z), repeats=20)
    work = "a history of `hysteretic-frame`" if hysteresis else "a 2-DOF history"
    beside = f"OpenSeesPy, steps of {10 / refinement:.2g} ms"
    yield Comparison(work, beside, ours / BATCH, peer / count, 1000)


def estimators() -> Iterator[Comparison]:
    """Drawing normals gives no Pf, so here the two estimators are checked against each other."""
    frame, x, samples = rb.get_problem("two-dof-frame"), np.ones(2), 10_000
    runs = {n: partial(rb.estimate, frame, x, n, samples=samples) for n in ("mc", "au-beck")}
    plain, weighted = (run() for run in runs.values())
    require_same(plain.pf, weighted.pf, 4 * np.hypot(plain.cov[0], weighted.cov[0]))

    def draw() -> None:
        rng, u = np.random.default_rng(0), np.empty((100, STEPS))
        for _ in range(samples // len(u)):
            rng.standard_normal(out=u)

    peer, *ours = (t / samples for t in best_times(draw, *runs.values()))
    for name, seconds in zip(runs, ours, strict=True):
        work = f"a sample of `{name}` on the frame"
        yield Comparison(work, "NumPy drawing its normals", seconds, peer, 1.5, at_most=True)
