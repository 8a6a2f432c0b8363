"""Running a problem's analyses: batches, shapes, crashes and NaN."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

import numpy as np

from ..arrays import Array, all_finite, as_floats, as_margins, batches, brief
from ..errors import AnalysisError, InputError, describe
from ..model import objective
from ..model.by_name import columns
from ..model.problem import PER_ROW_ATTRIBUTE, Problem
from ..model.validation import check_mode_count
from .meter import Meter

Output = TypeVar("Output")

# The margin of an analysis that failed without ending the run.
FAILED_MARGIN = -1.0
_ONE_SAMPLE_HINT = "if limit_state takes one sample at a time, state vectorized=False"


@dataclass(frozen=True, eq=False)
class Analysis:
    """What a batch of analyses returned; a field that was not asked for is None.

    Attributes
    ----------
    g
        Margins, (n, modes).
    loss
        (n,), zeros if the problem has no loss.
    margin_gradient, loss_gradient
        (n, d).
    static_loads
        Mean equivalent static loads, (modes, degrees of freedom).
    """

    g: Array
    loss: Array
    margin_gradient: Array | None = None
    loss_gradient: Array | None = None
    static_loads: Array | None = None


def finite_samples(u: Array) -> Array:
    if not all_finite(u):
        raise InputError("samples must be finite")
    return u


class Structure:
    """Evaluates calls that the meter has already charged. A fault here ends the run.

    A failed analysis is a fault unless the problem has `on_nan="fail"`, the design breaks a
    deterministic constraint, or `lenient` is set for a probe of very unlikely inputs.
    """

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.problem, self.meter = problem, meter
        self.modes, self.lenient = problem.modes, False
        self._has_worked = False
        self._lists_modes: bool | None = None

    def analyse(self, x: Array, u: Array) -> Analysis:
        """Run one design, in batches of bounded size."""
        margins, losses = [np.empty((0, self.modes or 1))], np.zeros(len(u))
        for rows in batches(*u.shape):
            # Scanned here, a batch is in the cache for the transform.
            g = self._margins(x, finite_samples(u[rows]))
            if self.problem.loss is not None:
                losses[rows] = self._losses(self.problem.loss, x, u[rows], g)
            margins.append(g)
        return Analysis(np.concatenate(margins[1:] or margins), losses)

    def analyse_rows(self, x: Array, u: Array) -> Analysis:
        """Run a design per row, neighbours with one design together."""
        if (g := self._rows_at_once(x, finite_samples(u))) is not None:
            return Analysis(g, np.zeros(len(u)))
        firsts = np.flatnonzero(np.r_[True, np.any(x[1:] != x[:-1], axis=1)])
        parts = [
            self.analyse(x[first], u[first:last])
            for first, last in zip(firsts, [*firsts[1:], len(x)], strict=True)
        ]
        return Analysis(
            np.concatenate([p.g for p in parts]), np.concatenate([p.loss for p in parts])
        )

    def _rows_at_once(self, x: Array, u: Array) -> Array | None:
        """Use a limit state marked `per_row`. After a crash or NaN the slow path finds the row."""
        problem = self.problem
        marked = getattr(problem.limit_state, PER_ROW_ATTRIBUTE, False) and problem.vectorized
        if not marked or problem.loss is not None or problem._inputs.depend_on_design:
            return None
        parts = []
        for rows in batches(*u.shape):
            z = self.physical(x[0], u[rows])
            try:
                returned = problem.limit_state(x[rows].copy(), z)
            except Exception:
                return None
            parts.append(self._shaped(returned, x[rows], u[rows]))
        g = np.concatenate(parts)
        return None if np.isnan(g).any() else g

    def physical(self, x: Array, u: Array) -> Array:
        try:
            return self.problem._inputs.to_physical(x, u)
        except Exception as error:
            self.end(AnalysisError(f"random failed at {brief(x)}: {describe(error)}", x), error)

    def call(self, what: str, function: Callable[..., Output], x: Array, *others: Array) -> Output:
        """Run one of the problem's other functions; `others[0]` holds its samples."""
        try:
            return function(x.copy(), *others)
        except Exception as error:
            self._crashed(what, error, x, np.atleast_2d(others[0]) if others else np.empty((1, 0)))

    def array(
        self,
        what: str,
        shape: tuple[int | None, ...],
        function: Callable[..., Any],
        x: Array,
        z: Array,
        *others: Array,
    ) -> Array:
        """Run a function that must return numbers of `shape` (None is any length)."""
        values = self._floats(self.call(what, function, x, z, *others), what)
        if values.ndim != len(shape) or any(
            wanted not in (None, got) for wanted, got in zip(shape, values.shape, strict=True)
        ):
            self.end(InputError(f"{what} must return shape {shape}, got {values.shape}"))
        if not all_finite(values):
            row = np.argmin(np.isfinite(values).reshape(len(values), -1).all(axis=1))
            self._failed(f"{what} returned NaN or infinity", x, z[row if shape[0] else 0])
        return values

    def end(self, error: Exception, cause: BaseException | None = None) -> NoReturn:
        self.meter.ending, self.meter.fault = ("error", describe(error)), error
        raise error from cause

    def _tolerates_failure(self, x: Array) -> bool:
        return self.lenient or self.problem.on_nan == "fail" or self._is_inadmissible(x)

    def _is_inadmissible(self, x: Array) -> bool:
        return bool(np.any(objective.constraints(self.problem, x) > 0))

    def _losses(self, loss: Callable[..., Any], x: Array, u: Array, g: Array) -> Array:
        if not self.lenient and not self._is_inadmissible(x):
            return self.array("loss", (len(g),), loss, x, self.physical(x, u), g.copy())
        try:
            z = self.problem._inputs.to_physical(x, u)
            values = as_floats(loss(x.copy(), z, g.copy()), "loss").reshape(len(g))
        except Exception:
            values = np.full(len(g), np.nan)
        return np.where(np.isfinite(values), values, np.nan if self.lenient else 0.0)

    def _margins(self, x: Array, u: Array) -> Array:
        failure = "limit_state returned NaN"
        try:
            z = self.problem._inputs.to_physical(x, u)
        except Exception as error:
            if not self._is_inadmissible(x):
                self.physical(x, u)
            g, failure = self._nothing(x, u, error), f"random raised {describe(error)}"
        else:
            g, crash = (self._at_once if self.problem.vectorized else self._one_by_one)(x, u, z)
            failure = failure if crash is None else f"limit_state raised {describe(crash)}"
        missing = np.isnan(g)
        if not missing.any():
            return g
        failed = missing.any(axis=1)
        if not self._tolerates_failure(x):
            self._failed(failure, x, self.physical(x, u)[np.argmax(failed)])
        self.meter.failed_analyses += int(failed.sum())
        self.meter.first_failure = self.meter.first_failure or f"{failure} at design {brief(x)}"
        return np.where(missing, FAILED_MARGIN, g)

    def _at_once(self, x: Array, u: Array, z: Array) -> tuple[Array, Exception | None]:
        """Return a batch's margins, NaN where a crash is tolerated, and that crash."""
        try:
            returned = self.problem.limit_state(x.copy(), z)
        except InputError as error:
            self.end(error)
        except Exception as error:
            if self._is_inadmissible(x):
                return self._nothing(x, u, error), error
            if not self._tolerates_failure(x):
                self._crashed("limit_state", error, x, self._crashing_samples(x, u))
            # Repeats are the harness's, and not charged.
            return self._one_by_one(x, u, self.physical(x, u))
        return self._shaped(returned, x, u), None

    def _one_by_one(self, x: Array, u: Array, z: Array) -> tuple[Array, Exception | None]:
        problem, rows, crash = self.problem, {}, None
        for i, sample in enumerate(z[:, None] if problem.vectorized else z):
            self.meter.check_alive()
            try:
                returned = problem.limit_state(x.copy(), sample.copy())
            except Exception as error:
                if isinstance(error, InputError):
                    self.end(error)
                if not self._tolerates_failure(x):
                    self._crashed("limit_state", error, x, z[i : i + 1])
                crash = crash or error
            else:
                returned = returned if problem.vectorized else [returned]
                rows[i] = self._shaped(returned, x, u[i : i + 1])[0]
        g = self._nothing(x, u, crash)
        for i, row in rows.items():
            g[i] = row
        return g, crash

    def _nothing(self, x: Array, u: Array, crash: Exception | None) -> Array:
        """Return NaN for every margin, which needs the number of modes."""
        if self.modes is None and self._is_inadmissible(x):
            # An uncharged analysis of the harness's own, at a design that ought to work.
            others = self.problem._space.sample(np.random.default_rng(0), 1000)
            if (y := next((y for y in others if not self._is_inadmissible(y)), None)) is not None:
                self._margins(y, u[:1])
        if self.modes is None:
            assert crash is not None
            what = "limit_state (at every sample so far; if that is expected, state modes=)"
            self._crashed(what, crash, x, self.physical(x, u[-1:]))
        return np.full((len(u), self.modes), np.nan)

    def _crashing_samples(self, x: Array, u: Array) -> Array:
        """Halve a batch while a half still crashes. Repeats are the harness's, and not charged."""
        while len(u) > 1:
            for half in np.array_split(u, 2):
                try:
                    self.problem.limit_state(x.copy(), self.physical(x, half))
                except Exception:
                    u = half
                    break
            else:
                break
        return self.physical(x, u)

    def _shaped(self, returned: Any, x: Array, u: Array) -> Array:
        rows = len(u)
        try:
            if isinstance(returned, list | tuple) and self._is_list_of_modes(returned, x, u):
                returned = columns(returned, (rows,))
            g = as_margins(returned)
        except InputError as error:
            self.end(error)
        if g.ndim not in (1, 2) or len(g) != rows or not g.size:
            wanted = f"({rows},) or ({rows}, modes) for {rows} samples, got {g.shape}"
            wanted += f"; {_ONE_SAMPLE_HINT}"
            if not self.problem.vectorized:
                wanted = f"() or (modes,) for one sample, got {g.shape[1:]}"
            self.end(InputError(f"limit_state must return shape {wanted}"))
        g = g.reshape(rows, -1)
        if self.modes is None:
            self.learn_modes(g.shape[1])
        if g.shape[1] != self.modes:
            self.end(InputError(f"limit_state must return shape {rows, self.modes}, got {g.shape}"))
        self._has_worked = True
        return g.copy()  # the model may reuse its buffer

    def _is_list_of_modes(self, entries: Sequence[Any], x: Array, u: Array) -> bool:
        """Tell a list with an entry for each mode from one with an entry for each sample."""
        if self._lists_modes is not None or not self.problem.vectorized:
            return bool(self._lists_modes)
        longest = max((np.size(entry) for entry in entries if np.ndim(entry)), default=0)
        if not longest or len(entries) == longest == len(u) == 1:
            return False
        if len(entries) == longest == len(u):
            # As many modes as samples: one uncharged sample alone shows which is which.
            first = (x if x.ndim == 1 else x[0]).copy()
            alone = self.problem.limit_state(first, self.physical(first, u[:1]))
            self._lists_modes = len(alone) > 1
        else:
            self._lists_modes = len(entries) != len(u) or longest == len(u)
        return self._lists_modes

    def learn_modes(self, modes: int) -> None:
        try:
            check_mode_count(self.problem, modes)
        except InputError as error:
            self.end(error)
        self.modes = modes

    def _floats(self, returned: Any, what: str) -> Array:
        try:
            return as_floats(returned, f"the values of {what}")
        except InputError as error:
            self.end(error)

    def _crashed(self, what: str, error: Exception, x: Array, z: Array) -> NoReturn:
        batch = f" in a batch of {len(z)} starting" if len(z) > 1 else ""
        hint = ""
        if what.startswith("limit_state") and self.problem.vectorized:
            misshapen = isinstance(error, ValueError | TypeError | IndexError)
            hint = f"; {_ONE_SAMPLE_HINT}" if misshapen and (batch or not self._has_worked) else ""
        self._failed(f"{what} raised {describe(error)}{batch}", x, z[0], error, hint)

    def _failed(
        self, what: str, x: Array, z: Array, cause: Exception | None = None, hint: str = ""
    ) -> NoReturn:
        message = f"{what} at design {brief(x)}, sample {brief(z)}{hint}"
        self.end(AnalysisError(message, x, z), cause)
