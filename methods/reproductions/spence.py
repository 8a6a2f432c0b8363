"""Spence's case study: the design cycles of `avv` on the wind tower."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

import rbdo_bench as rb
from rbdo_bench import Array

from . import Table, spread, spreads

_PEAKS = ("independent", "correlated")
_PAPER_CYCLES = 6
_TARGET_PF = 0.02
# The paper judges convergence by eye; these stand in for that.
_WEIGHT_BAND, _PF_FACTOR = 0.02, 1.5


@dataclass(frozen=True, eq=False)
class History:
    """Weight and Pf of the start and after each cycle; the last is the recommended design's."""

    weights: Array
    pf: Array
    stopped: bool

    @property
    def cycles(self) -> int:
        return len(self.weights) - 1

    @property
    def settled_after(self) -> int | None:
        """The cycle from which the weight stays near its last value, and Pf near its target."""
        near = np.abs(self.weights / self.weights[-1] - 1) <= _WEIGHT_BAND
        near &= np.abs(np.log(np.maximum(self.pf, 1e-300) / _TARGET_PF)) <= np.log(_PF_FACTOR)
        return int(np.flatnonzero(~near).max(initial=-1)) + 1 if near[-1] else None


def _run(problem: rb.Problem, seed: int, samples: int, max_cycles: int) -> History:
    method = rb.get_method("avv", estimator="mc", samples=samples, max_cycles=max_cycles)
    result = rb.solve(problem, method, seed=seed, budget=(samples + 1) * max_cycles, verify=False)
    if result.status == "error":
        raise RuntimeError(result.reason)
    # A cycle's design is the last one recommended before the next simulation.
    designs = [np.asarray(problem.start, dtype=float)] + [
        [x for calls, x in result.history if calls <= cycle * (samples + 1)][-1]
        for cycle in range(1, result.reliability_analyses + 1)
    ]
    pf = [rb.estimate(problem, x, "mc", seed=seed, samples=samples).pf[0] for x in designs]
    weights = [problem.cost(x) for x in designs]
    return History(np.array(weights), np.array(pf), result.status == "converged")


def _summary(runs: list[History], reference: rb.Reference | None) -> list[str]:
    settled = [run.settled_after for run in runs if run.settled_after is not None]
    stopped = [run.cycles for run in runs if run.stopped]
    return [
        str(_PAPER_CYCLES),
        *(
            f"{spread(cycles, '.1f') if cycles else '-'} ({len(cycles)} of {len(runs)})"
            for cycles in (settled, stopped)
        ),
        spread([run.weights[-1] for run in runs], ".0f"),
        "-" if reference is None else f"{reference.cost:.0f}",
        spread([run.pf[-1] for run in runs], ".4f"),
    ]


def _after(cycle: int, runs: list[History]) -> list[str]:
    reached = [(run.weights[: cycle + 1][-1], run.pf[: cycle + 1][-1]) for run in runs]
    return spreads(reached, ".0f", ".4f")


def reproduce(
    *,
    seeds: Annotated[int, Ge(1)] = 3,
    samples: Annotated[int, Ge(2)] = 10_000,
    max_cycles: Annotated[int, Ge(1)] = 15,
    storeys: int = 45,
) -> Iterator[Table]:
    """Run the published form with Monte Carlo, for independent and fully correlated peaks."""
    problems = {
        peaks: rb.get_problem("wind-tower", peaks=peaks, storeys=storeys) for peaks in _PEAKS
    }
    runs = {
        peaks: [_run(problem, seed, samples, max_cycles) for seed in range(seeds)]
        for peaks, problem in problems.items()
    }
    yield Table(
        "Spence, section 6.2: design cycles",
        ["peaks", "paper", "settled after", "stopped after", "weight (t)", "best known", "Pf"],
        [[peaks, *_summary(runs[peaks], problems[peaks].reference)] for peaks in _PEAKS],
        f"Settled: the weight stays within {_WEIGHT_BAND:.0%} of its last value and Pf within a "
        f"factor {_PF_FACTOR} of {_TARGET_PF}. Stopped: by the method's own test, within "
        f"{max_cycles} cycles. The paper's figure is for practical convergence, and it gives no "
        "sample size. The tower is a model after the paper's, so weights are not comparable.",
    )
    longest = max(run.cycles for peaks in _PEAKS for run in runs[peaks])
    yield Table(
        "Spence, figures 2 and 3: weight and Pf after each cycle",
        ["cycle", *(f"{what}, {peaks}" for peaks in _PEAKS for what in ("weight (t)", "Pf"))],
        [
            [str(cycle), *(cell for peaks in _PEAKS for cell in _after(cycle, runs[peaks]))]
            for cycle in range(longest + 1)
        ],
        f"Cycle 0 is the start. Each Pf is from {samples:,} samples that the method did not see. "
        "A run that has stopped keeps its design.",
    )
