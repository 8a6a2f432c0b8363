"""What the `adjoint` strategy believes of margins and loss, and when it looks again."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbdo_bench import Array

from .calls import Calls
from .loss import MeanLoss
from .quantile import MarginQuantile
from .steps import Limit

# A quantile is met within this many standard deviations of the inputs: about 1% of Pf.
_TOLERANCE = 0.004
# A drift of a tail, and a misfit of the loss's gradient, under which the shape has been kept.
_STEADY_TAIL, _STEADY_LOSS = 0.03, 0.05
# Probes for other failure regions are this much wider than the inputs.
_SPREAD = 2.5
# Pairs of them, beyond two for each input: on the way, and before a design is confirmed.
_PROBES, _LAST_PROBES = 6, 24
# The steps for which calls are held back, to reach a safe design.
RESERVED_STEPS = 12


@dataclass(frozen=True)
class Confirmation:
    """Whether every Pf is met, whether nothing is wasted, and whether the estimates can tell."""

    safe: bool
    tight: bool
    precise: bool


@dataclass
class _Timer:
    """Looks become rarer while they find nothing new."""

    growth: int
    interval: int = 2
    left: int = 2

    def due(self) -> bool:
        self.left -= 1
        return self.left <= 0

    def restart(self, steady: bool) -> None:
        self.left = self.interval = (
            self.interval * self.growth if steady else max(self.interval // 2, 1)
        )


class Model:
    """`analysed` is the last design with gradients, and its limits."""

    def __init__(
        self, calls: Calls, rng: np.random.Generator, scale: Callable[[Array], Array]
    ) -> None:
        self.calls, self._rng, self._scale = calls, rng, scale
        self.loss, self._loss_timer = MeanLoss(calls, rng), _Timer(4, left=0)
        self._tails: list[MarginQuantile] = []
        self._timers: list[_Timer] = []
        self._anchor = np.zeros(calls.oracle.n_design)
        self.step_calls = 1
        self.analysed: tuple[Array, list[Limit]] | None = None

    @property
    def calibrated(self) -> bool:
        return bool(self._tails)

    def begin(self, x: Array) -> None:
        """Learn which way is safe, in case the budget allows no more; then find the tails."""
        oracle = self.calls.oracle
        blind: list[Limit] = []
        while len(blind) < len(oracle.target_pf):
            seen = self.calls.slopes(x, np.ones((1, oracle.n_random)), len(blind))
            blind.append(Limit(seen.margins, seen.gradients, _itself, np.inf, 0.0, 0.0))
            self.analysed = x, blind
        tails = [MarginQuantile(self.calls, j, self._rng) for j in range(len(blind))]
        self._reserve(tails)
        self._calibrate(x, tails)
        self._tails, self._timers = tails, [_Timer(2) for _ in tails]

    def limits(self, x: Array) -> list[Limit]:
        """Analyse `x` at the representative inputs."""
        limits = []
        for tail in self._tails:
            seen = tail.slopes(x)
            if tail is self._tails[0]:
                self._anchor = seen.loss_gradients[0]
            # A margin without scatter has to be kept off zero by more than rounding.
            least = 0.0 if tail.unit else 2e-5 * float(np.abs(seen.gradients[0]) @ self._scale(x))
            tolerance = _TOLERANCE * tail.unit + least / 2
            quantile, uncertainty = copy.copy(tail).quantile, tail.uncertainty * tail.unit
            limits.append(
                Limit(seen.margins, seen.gradients, quantile, least, tolerance, uncertainty)
            )
        self.analysed = x, limits
        return limits

    def rough_loss_gradient(self) -> Array:
        """Return, without a call, about the mean loss's gradient at the design last analysed."""
        return self.loss.remembered(self._anchor)

    def linearize(self, x: Array) -> tuple[Array, list[Limit]]:
        """Return the mean loss's gradient and the limits, after any look at shapes that is due."""
        due = [j for j, timer in enumerate(self._timers) if timer.due()]
        if due:
            origin = self.calls.all_margins(x, np.zeros((1, self.calls.oracle.n_random)))[0]
            stale = [j for j in due if not self._tails[j].follow(x, float(origin[j]))]
            for j in due:
                self._timers[j].restart(j not in stale and self._tails[j].drift < _STEADY_TAIL)
            self._calibrate(x, [self._tails[j] for j in stale])
        limits = self.limits(x)
        if self._loss_timer.due():
            self._loss_timer.restart(self._fit_loss(x))
        return self.loss.gradient(x, self._anchor), limits

    def confirm(self, x: Array) -> Confirmation:
        """Judge `x`, the design last analysed, by fresh calls; they also correct the model."""
        assert self.analysed is not None
        binding = [limit.slack < 10 * limit.tolerance for limit in self.analysed[1]]
        tight = self._fit_loss(x) and not self.loss.refine(x)
        self._calibrate(x, self._tails, _LAST_PROBES)
        safe = precise = True
        for tail, binds in zip(self._tails, binding, strict=True):
            fresh = tail.fresh_pf(x, self.calls.spare // (3 * len(self._tails)))
            safe &= fresh.safe
            tight &= not (binds and tail.unit and fresh.wasteful)
            precise &= not (binds and fresh.vague)
        self._loss_timer.left = 0
        return Confirmation(safe, tight, precise)

    def _fit_loss(self, x: Array) -> bool:
        return self.loss.fit(x, self._anchor, self._scale(x)) < _STEADY_LOSS

    def _calibrate(self, x: Array, tails: list[MarginQuantile], pairs: int = _PROBES) -> None:
        if not tails:
            return
        inputs = self.calls.oracle.n_random
        half = np.clip(_SPREAD * self._rng.standard_normal((pairs + 2 * inputs, inputs)), -7.0, 7.0)
        probes = np.vstack([np.zeros(inputs), half, -half])
        probed = self.calls.all_margins(x, probes)
        for tail in tails:
            tail.calibrate(x, probes, probed[:, tail.constraint], self._scale(x))
            if tail.constraint == 0 and self.loss.anchored:
                self._loss_timer.left = 0
        self._reserve(self._tails or tails)

    def _reserve(self, tails: list[MarginQuantile]) -> None:
        self.step_calls = self.calls.gradient_calls * sum(len(tail.points) for tail in tails)
        self.calls.reserve = RESERVED_STEPS * self.step_calls


def _itself(margins: Array) -> tuple[float, Array]:
    return float(margins[0]), np.ones(1)
