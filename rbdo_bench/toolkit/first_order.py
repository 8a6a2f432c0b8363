"""What the first-order methods share: warm-started searches, and the check of their result."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, fields

import numpy as np
import scipy

from ..arrays import Array
from ..metering.oracle import Oracle
from ..model.unconfirmed import Unconfirmed
from .discrete_inputs import discrete_inputs
from .second_look import Plane, SecondLook
from .sqp import Iterates

# They constrain each mode's index by itself, and need a smooth design space.
BEYOND_FIRST_ORDER = ("discrete", "system", "failure_cost", "no_target")
# SLSQP is dense, and an iteration of a search costs a call for each input.
MAX_VARIABLES, MAX_INPUTS = 200, 200
# Beyond this index a probability underflows.
FAR = 37.0
# A reliability index this far under its target meets it, and so many deviations of its rounding.
_SHORTFALL, _FORGIVEN = 1e-3, 6.0
# Another design point is nearer if by more than this, and is taken up this many times at most.
_NEARER, _ATTEMPTS = 0.02, 3
# First order is not expected to be exact, but a Pf this many times its target is a miss.
_MISS = 1.5


def target_beta(oracle: Oracle) -> Array:
    return np.asarray(-scipy.special.ndtri(oracle.target_pf))


@dataclass(frozen=True, eq=False)
class Points:
    """The results of `Oracle.design_points`, with a row for each mode."""

    u: Array
    g: Array
    normal: Array
    slope: Array
    beta: Array
    noise: Array
    converged: Array


class Searches:
    """Design points, or with `inverse` the lowest margins on the targets' spheres, by design."""

    def __init__(self, oracle: Oracle, *, inverse: bool, warm_start: bool) -> None:
        self._oracle, self._inverse, self._warm_start = oracle, inverse, warm_start
        self._start: Array | None = None
        self._found: dict[bytes, Points] = {}

    def at(self, x: Array) -> Points:
        if x.tobytes() not in self._found:
            oracle = self._oracle
            beta = target_beta(oracle) if self._inverse else None
            modes = oracle.design_points(x, beta=beta, start=self._start)
            if not (self._inverse or all(p.converged for p in modes)):
                # Bounded inputs may leave no limit state, but the sphere is always there.
                lowest = oracle.design_points(x, beta=target_beta(oracle), start=self._start)
                modes = [p if p.converged else q for p, q in zip(modes, lowest, strict=True)]
            columns = (
                np.array([getattr(p, field.name) for p in modes]) for field in fields(Points)
            )
            points = self._found[x.tobytes()] = Points(*columns)
            if self._warm_start:
                before = np.nan if self._start is None else self._start
                self._start = np.where(points.converged[:, None], points.u, before)
        return self._found[x.tobytes()]

    def checked(
        self, optimize: Callable[[Array], Iterates]
    ) -> Generator[Array, None, Unconfirmed | None]:
        """Optimize and check the result; go on from it if the searches missed a nearer point."""
        oracle, x = self._oracle, self._oracle.start
        for _ in range(_ATTEMPTS):
            x, stopped = yield from optimize(x)
            if doubt := stopped or self.doubt(x):
                return doubt
            points, target = self.at(x), target_beta(oracle)
            look = SecondLook(oracle, x, points.u, target)
            known = map(Plane, points.normal, points.beta, points.slope)
            seen = [look.planes(mode, plane) for mode, plane in enumerate(known)]
            nearest = [min(planes, key=lambda plane: plane.beta) for planes, _ in seen]
            missed = np.array([p.beta for p in nearest]) < np.minimum(points.beta, target) - _NEARER
            if not missed.any():
                return self._verdict(look, seen)
            found = [plane.beta * plane.normal for plane in nearest]
            self._start, self._found = np.where(missed[:, None], found, points.u), {}
        return Unconfirmed("a mode has several design points, and each design misses one")

    def doubt(self, x: Array) -> Unconfirmed | None:
        """Say why `x` is not known to meet its targets to first order, if it is not."""
        points, target = self.at(x), target_beta(self._oracle)
        out_of_reach = (points.slope > 0) & (points.beta > FAR)
        if not np.all(points.converged | out_of_reach):
            return Unconfirmed("the search for a mode's design point did not converge")
        excess = points.g / points.slope if self._inverse else points.beta - target
        if np.any(excess < -_SHORTFALL - _FORGIVEN * points.noise / points.slope):
            return Unconfirmed("a mode misses its target, even to first order")
        # A sphere can pass right round a region of failure.
        centre = self._oracle.limit_state(x, np.zeros(self._oracle.n_random))[0]
        if np.any((centre <= 0) & (target > 0)):
            return Unconfirmed("a mode fails at the median inputs")
        return None

    def _verdict(
        self, look: SecondLook, seen: list[tuple[list[Plane], bool]]
    ) -> Unconfirmed | None:
        if len(discrete_inputs(self._oracle)):
            return Unconfirmed("an input is discrete, and tangent planes do not see its steps")
        for mode, (planes, unexplained) in enumerate(seen):
            ratio = look.pf(mode, planes) / self._oracle.target_pf[mode]
            if ratio > _MISS:
                cause = "has several design points" if len(planes) > 1 else "is curved"
                return Unconfirmed(f"mode {mode} {cause}: Pf may be {ratio:.2g} times its target")
            if unexplained:
                return Unconfirmed(f"mode {mode} fails far from any design point that was found")
        return None
