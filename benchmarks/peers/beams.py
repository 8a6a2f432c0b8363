"""Rows on the beams: compliance and its gradient, at a new design each time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy
import threadpoolctl

from rbdo_bench import Array
from rbdo_bench.problems.large.l_beam import L_BEAM
from rbdo_bench.problems.large.l_beam_3d import L_BEAM_3D
from rbdo_bench.problems.large.mbb_beam import MBB_BEAM
from rbdo_bench.problems.topology import simp
from rbdo_bench.problems.topology.domains import Domain

from .assembly import Assembly
from .timing import Comparison, best_times, require_same

Solver = Callable[[Assembly, Array], Array]


def at_new_designs(analyse: Callable[[Array], object], domain: Domain) -> Callable[[], object]:
    """Return a call that never meets a remembered design; each side sees the same sequence."""
    rng, count = np.random.default_rng(1), int(domain.mesh()[0].sum())
    return lambda: analyse(rng.uniform(0.1, 0.9, count))


def _times(domain: Domain, solvers: list[Solver], repeats: int) -> list[float]:
    """Return our time and each solver's. They all use our filter."""
    peer, smooth = Assembly(*domain.mesh()), simp.density_filter(domain)
    scale = domain.element_volume / domain.size**2

    def theirs(solver: Solver, x: Array) -> tuple[float, Array]:
        density = smooth(x)
        u = solver(peer, scale * (simp.VOID + (1 - simp.VOID) * density**3))
        return peer.force @ u, smooth.pull_back(-3 * scale * density**2 * peer.energies(u))

    sides = [partial(simp.compliance, domain), *(partial(theirs, s) for s in solvers)]
    x = np.random.default_rng(0).uniform(0.1, 0.9, domain.mesh()[0].sum())
    (compliance, gradient), *others = (side(x) for side in sides)
    for other in others:
        require_same(compliance, other[0], 1e-8)
        require_same(gradient, other[1], 1e-6)
    return best_times(*(at_new_designs(side, domain) for side in sides), repeats=repeats)


def _direct(ordering: Any, peer: Assembly, stiffness: Array) -> Array:
    matrix = peer.matrix(stiffness).T  # symmetric, and SuperLU wants columns
    return np.asarray(scipy.sparse.linalg.spsolve(matrix, peer.force, permc_spec=ordering))


def _cholmod(mode: str, ordering: str) -> Solver:
    """Return a solver that orders and analyses the pattern once, in the untimed first call."""
    from sksparse.cholmod import analyze

    factor: Any = None

    def solve(peer: Assembly, stiffness: Array) -> Array:
        nonlocal factor
        matrix = peer.lower_triangle(stiffness)
        if factor is None:
            factor = analyze(matrix, mode=mode, ordering_method=ordering)
        factor.cholesky_inplace(matrix)
        return np.asarray(factor(peer.force))

    return solve


def cholmod() -> Iterator[Comparison]:
    """The plane beams get the best of all ways; the solid, where a way takes long, just one."""
    ways = [(m, o) for m in ("supernodal", "simplicial") for o in ("amd", "metis", "nesdis")]
    for beam in (MBB_BEAM, L_BEAM, L_BEAM_3D):
        tried, repeats = ([("supernodal", "metis")], 1) if beam is L_BEAM_3D else (ways, 20)
        solvers = [_cholmod(*way) for way in tried]
        with threadpoolctl.threadpool_limits(1):  # CHOLMOD has only now brought its BLAS
            ours, *peers = _times(beam.domain, solvers, repeats)
        yield Comparison(f"a solve of `{beam.name}`", "CHOLMOD", ours, min(peers), 3)


def plane() -> Iterator[Comparison]:
    solvers: list[Solver] = [partial(_direct, order) for order in ("COLAMD", "MMD_AT_PLUS_A")]
    for beam, bar in ((MBB_BEAM, 8), (L_BEAM, 3)):
        ours, *peers = _times(beam.domain, solvers, repeats=10)
        work = f"a solve of `{beam.name}`"
        yield Comparison(work, "sparse assembly and `spsolve`", ours, min(peers), bar)


def solid() -> Iterator[Comparison]:
    import pyamg

    def aggregation(peer: Assembly, stiffness: Array) -> Array:
        matrix = peer.matrix(stiffness).tobsr((3, 3))
        levels = pyamg.smoothed_aggregation_solver(matrix, peer.rigid_motions(), max_coarse=100)
        return np.asarray(levels.solve(peer.force, tol=1e-8, accel="cg", maxiter=1000))

    ours, peer = _times(L_BEAM_3D.domain, [aggregation], repeats=2)
    yield Comparison("a solve of `l-beam-3d`", "pyamg, rigid-body modes", ours, peer, 3)
