"""Rows on the histories of the suite `nonlinear-dynamic`, beside OpenSeesPy and JAX."""

import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..kernels import SHAKEN, inputs
from . import opensees_structures
from .frames import BATCH, PEAK_TOLERANCE, REFINEMENTS
from .timing import Comparison, best_times, require_same

# JAX gets the better of a batch that stays in the cache and one that spreads its overhead.
JAX_BATCHES = (250, BATCH)
HISTORIES = 5  # for OpenSeesPy: those of the batch that are nearest to failure


def _case(name: str) -> tuple[rb.Problem, Any, Array, Array]:
    """Return a problem, the model behind its limit state, its best design and a batch of inputs."""
    problem = rb.get_problem(name)
    x = np.array(problem.reference.design if problem.reference else problem.start)
    return problem, problem.limit_state.__self__, x, inputs(problem, BATCH)[1]


def _shaken(model: Any, x: Array, z: Array) -> tuple[Any, Array, float]:
    properties, noise = np.split(z, [-len(model.motion.random)], axis=1)
    return model.structure(x, properties), model.motion.accelerations(noise), model.motion.time_step


def beside_opensees() -> Iterator[Comparison]:
    import openseespy.opensees as ops

    ops.logFile(os.devnull, "-noEcho")  # its Hertz material announces every impact
    with tempfile.TemporaryDirectory() as folder:
        for name in SHAKEN:
            yield _beside_opensees(ops, name, Path(folder, "peaks.txt"))


def _beside_opensees(ops: Any, name: str, file: Path) -> Comparison:
    problem, model, x, z = _case(name)
    margins = problem.limit_state(x, z).reshape(BATCH, -1)
    nearest = np.argsort(abs(margins.min(axis=1)))[:HISTORIES]
    cases = [
        (s, ground[0], step) for s, ground, step in (_shaken(model, x, z[[i]]) for i in nearest)
    ]
    for refinement in REFINEMENTS:
        states = np.array([opensees_structures.states(ops, *case, refinement) for case in cases])
        # A margin is 1 less a peak over its limit.
        errors = problem.histories.margins(x, states) - margins[nearest]
        if abs(errors).max() <= PEAK_TOLERANCE:
            break
    require_same(1 + errors, np.ones_like(errors), PEAK_TOLERANCE)
    ours, peer = best_times(
        partial(problem.limit_state, x, z),
        lambda: [opensees_structures.top_peak(ops, *case, refinement, file) for case in cases],
    )
    beside = f"OpenSeesPy, steps of {1000 * model.motion.time_step / refinement:.2g} ms"
    return Comparison(f"a history of `{name}`", beside, ours / BATCH, peer / HISTORIES, 1000)


def beside_jax() -> Iterator[Comparison]:
    from . import jax_schemes

    _, frame, x, z = _case("hysteretic-frame")
    peers = [jax_schemes.runge_kutta(frame, x, z[:rows]) for rows in JAX_BATCHES]
    yield _beside_jax("hysteretic-frame", lambda: frame.peaks(x, z)[:, 2], peers)
    for name in SHAKEN:
        _, model, x, z = _case(name)
        cases = [_shaken(model, x, z[:rows]) for rows in JAX_BATCHES]
        peers = [jax_schemes.central_differences(*case, model.substeps) for case in cases]
        yield _beside_jax(name, partial(_displacements, *cases[-1], model.substeps), peers)


def _displacements(structure: Any, ground: Array, time_step: float, substeps: int) -> Array:
    return structure.peaks(ground, time_step, substeps=substeps).displacement


def _beside_jax(
    name: str, ours: Callable[[], Array], peers: list[Callable[[], Array]]
) -> Comparison:
    for rows, peer in zip(JAX_BATCHES, peers, strict=True):
        require_same(ours()[:rows], peer(), 1e-6)
    own, *theirs = np.divide(best_times(ours, *peers), (BATCH, *JAX_BATCHES))
    return Comparison(f"a history of `{name}`", "the same scheme under JAX", own, min(theirs), 5)
