"""The two phases of annealing under constraints: into the feasible set, then to the optimum.

Each phase is a generator that pauses after every stage.
"""

from collections.abc import Generator

import numpy as np

from ..arrays import Array
from ..model.unconfirmed import Unconfirmed
from .landscape import Landscape
from .tempering import Energy, Level, Sampler

MOST_STAGES = 100
NOTHING_FEASIBLE = "no design looked feasible"
# Stages without a lower violation, after which the first phase starts afresh.
_PATIENCE = 5


def feasible_points(
    landscape: Landscape, sample: Sampler, rng: np.random.Generator, effective_share: float
) -> Generator[None, None, Array]:
    """Anneal the violation until half a population is feasible, and return those points.

    Every tempered law is flat where the violation is 0, so the feasible points of all stages
    together are uniform on the feasible set. There may be fewer, or none.
    """
    oracle, energy, size = landscape.oracle, landscape.violation, landscape.population
    found, stalled = np.empty((0, oracle.n_design)), _PATIENCE
    for _ in range(MOST_STAGES):
        if stalled == _PATIENCE:
            level = Level.uniform(rng.random((size, oracle.n_design)), energy)
            lowest, stalled = level.energies.min(), 0
        else:
            level = sample(level.cooled(effective_share), energy, size)
            stalled = 0 if level.energies.min() < lowest or len(found) else stalled + 1
            lowest = min(lowest, level.energies.min())
        found = np.concatenate([found, level.points[level.energies == 0]])
        yield
        if 2 * len(found) >= size or (len(found) and oracle.calls > oracle.remaining):
            break
    return found


def anneal(
    landscape: Landscape,
    sample: Sampler,
    feasible: Array,
    energy: Energy,
    effective_share: float,
    tolerance: float,
) -> Generator[None, None, Unconfirmed | None]:
    """Cool a uniform feasible sample until its objective has settled in two stages running.

    It has when its standard deviation and the gain in its best value are both under `tolerance`
    times its mean; a stuck chain meets the first alone. Since a mean may be 0, it is taken as at
    least a hundredth of the first standard deviation.
    """
    level, settled = Level.uniform(feasible, energy), 0

    def objectives() -> Array:
        return np.array([landscape.candidate(point).objective for point in level.points])

    least_scale = objectives().std() / 100
    for _ in range(MOST_STAGES):
        before = landscape.best.objective
        level = sample(level.cooled(effective_share), energy, landscape.population)
        yield
        values, gain = objectives(), before - landscape.best.objective
        narrow = max(values.std(), gain) <= tolerance * max(abs(values.mean()), least_scale)
        if (settled := settled + 1 if narrow else 0) == 2:
            return None
    return Unconfirmed(f"the objective had not settled after {MOST_STAGES} stages")
