"""The velocity pulse of ground motion near a fault."""

from numbers import Real
from typing import Any

from ..arrays import Array
from ..errors import InputError
from .excitation import Excitation, Quantities, count_steps, positive


class VelocityPulse(Excitation):
    """The near-fault pulse of Mavroeidis and Papageorgiou.

    With s = 2 pi (t - `peak_time`) / `period`, the ground's velocity is

        amplitude (1 + cos(s / cycles)) cos(s + phase) / 2    where |s| <= pi cycles.

    A pulse that would begin before time 0 is delayed until then. Each of the five quantities is a
    number or a law. The laws become inputs in the order below: `pulse_amplitude` and so on. A
    sample whose period is not positive, or with no more than one cycle, gives NaN.

    Parameters
    ----------
    amplitude
        In m/s.
    period, peak_time
        In seconds.
    cycles
        The pulse's length over its period; more than 1.
    phase
        In radians.
    time_step, duration
        Of the whole motion, in seconds.
    name
        What the inputs' names begin with.
    """

    def __init__(
        self,
        amplitude: Any,
        period: Any,
        peak_time: Any,
        cycles: Any = 2.0,
        phase: Any = 0.0,
        *,
        time_step: float,
        duration: float,
        name: str = "pulse",
    ) -> None:
        steps = count_steps(duration, time_step)
        self._quantities = Quantities(
            name,
            amplitude=amplitude,
            period=period,
            peak_time=peak_time,
            cycles=cycles,
            phase=phase,
        )
        if isinstance(period, Real):
            positive(period, "period")
        if isinstance(cycles, Real) and float(cycles) <= 1:
            raise InputError(f"cycles must be more than 1, got {cycles}")
        if isinstance(peak_time, Real) and not 0 <= float(peak_time) <= duration:
            raise InputError(f"peak_time must lie within the {duration:g} s, got {peak_time}")
        super().__init__(self._quantities.random, float(time_step), steps)

    def _add(self, z: Array, ground: Array) -> None:
        from .excitation_kernels import add_pulses  # numba is slow to import

        add_pulses(self._quantities.values(z), self.time_step, self.steps, ground)
