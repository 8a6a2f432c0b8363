"""How time and peak memory grow with ten times the samples, time steps or elements."""

import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import rbdo_bench as rb
from rbdo_bench.problems.large.l_beam_3d import L_BEAM_3D
from rbdo_bench.problems.large.mbb_beam import MBB_BEAM
from rbdo_bench.problems.topology import simp
from rbdo_bench.problems.topology.domains import Domain

from .beams import at_new_designs
from .subset import BETA, half_space
from .timing import best_times, duration, figures

Work = Callable[[], object]
HEADER = ("work", "grows", "time", "growth", "needs", "peak MB", "growth", "needs")


def _limit_state(name: str, samples: int, **settings: float) -> Work:
    problem = rb.get_problem(name, **settings)
    x, u = problem._start, np.random.default_rng(0).standard_normal((samples, problem.n_random))
    return partial(problem.limit_state, x, problem._inputs.to_physical(x, u))


def _frame_steps(hysteresis: bool, steps: int) -> Work:
    """The problems' settings do not span a factor of ten in duration, so this goes beneath them."""
    from rbdo_bench.problems.dynamics import bouc_wen, two_storey

    kind = bouc_wen.HystereticFrame if hysteresis else two_storey.LinearFrame
    frame = kind(two_storey.ground_motion(steps * two_storey.TIME_STEP))
    z = np.random.default_rng(0).standard_normal((1000, steps + 1))
    return partial(frame.margin, np.ones(2), z)


def _tower(storeys: int) -> Work:
    from rbdo_bench.problems.tower.frame import Frame

    return partial(Frame, rb.get_problem("wind-tower", storeys=storeys)._start)


def _solve(domain: Domain, *lengths: int) -> Work:
    domain = replace(domain, lengths=lengths)
    return at_new_designs(partial(simp.compliance, domain), domain)


def _filter(*lengths: int) -> Work:
    domain = replace(L_BEAM_3D.domain, lengths=lengths)
    return at_new_designs(simp.density_filter(domain), domain)


def _estimate(name: str, samples: int) -> Work:
    if name == "subset":
        return partial(rb.estimate, half_space(10), [BETA], name, samples=samples)
    return partial(rb.estimate, rb.get_problem("two-dof-frame"), [1.3, 1.0], name, samples=samples)


def _cases() -> Iterator[tuple[str, str, Work, Work, str, str]]:
    """Yield what grows, the small and the large work, and the growth of time and memory needed."""
    for name in ("two-dof-frame", "hysteretic-frame", "braced-frame", "wind-tower"):
        small, large = (_limit_state(name, samples) for samples in (1000, 10_000))
        yield f"`{name}`", "1,000 to 10,000 samples", small, large, "10", "10"
    for name, hysteresis in (("two-dof-frame", False), ("hysteretic-frame", True)):
        small, large = (_frame_steps(hysteresis, steps) for steps in (1500, 15_000))
        yield f"`{name}`", "1,500 to 15,000 steps", small, large, "10", "1"
    small, large = (_limit_state("braced-frame", 1000, duration=seconds) for seconds in (2, 20))
    yield "`braced-frame`", "200 to 2,000 steps", small, large, "10", "1"
    yield "the tower's analysis", "3 to 30 storeys", _tower(3), _tower(30), "100", "100"
    small, large = _solve(MBB_BEAM.domain, 120, 40), _solve(MBB_BEAM.domain, 381, 126)
    yield "2D solve", "4,800 to 48,006 elements", small, large, "100", "32"
    small, large = _solve(L_BEAM_3D.domain, 33, 33, 11), _solve(L_BEAM_3D.domain, 72, 72, 23)
    yield "3D solve", "6,655 to 66,240 elements", small, large, "10", "10"
    yield "filter", "6,655 to 66,240 elements", _filter(33, 33, 11), _filter(72, 72, 23), "10", "10"
    for name, samples, memory in (
        ("mc", 5000, "1"),
        ("au-beck", 5000, "1"),
        ("subset", 10**4, "10"),
    ):
        small, large = _estimate(name, samples), _estimate(name, 10 * samples)
        yield f"`{name}`", f"{samples:,} to {10 * samples:,} samples", small, large, "10", memory


def _peak_megabytes(work: Work) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def rows() -> Iterator[list[str]]:
    for name, grows, small, large, time_needed, memory_needed in _cases():
        small(), large()  # compiles, and builds the meshes
        before, after = best_times(small, large, repeats=3)
        less, more = _peak_megabytes(small), _peak_megabytes(large)
        time = f"{duration(before)} to {duration(after)}", f"{after / before:.1f}", time_needed
        memory = f"{figures(less)} to {figures(more)}", f"{more / less:.1f}", memory_needed
        yield [name, grows, *time, *memory]
