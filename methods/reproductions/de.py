"""De, Maute and Doostan, Reliability-based topology optimization using stochastic gradients."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge

import rbdo_bench as rb

from . import Table, spreads

# The paper's runs are as long as their settings make them.
_BUDGET = 10**9

_TRUSS = {"step": 1e-5, "penalty": 2500, "interval": 100, "beta": 0.01, "model_step": 0.2}
# Table 1: the estimator, then calls, lambda, delta in degrees, and cost.
_TRUSS_ROWS = {
    "subset:samples=500,p0=0.1": ("1.82e5", "0.3621", "43.38", "0.4982"),
    "hybrid-pce:samples=1000000,training=100,gamma=2.5": ("7e4", "0.3359", "43.85", "0.4658"),
    "mc:samples=1000000": ("1e8", "0.3379", "43.50", "0.4658"),
}

_PLANE = {
    "estimator": "hybrid-pce:samples=50000,order=4,training=100,gamma=25",
    "iterations": 5000,
    "beta": 1e-5,
    "model_step": 1e-5,
}
_SOLID = {
    "estimator": "hybrid-pce:samples=1000,order=3,training=16,gamma=2.5",
    "iterations": 1600,
    "beta": 1e-7,
    "model_step": 1e-7,
}


@dataclass(frozen=True)
class _Beam:
    """An example's settings on the full mesh, and the paper's figures."""

    dimensions: int
    settings: dict[str, Any]
    reliable_pf: str = "-"
    robust_pf: str = "-"
    calls: str = "-"


_BEAMS = {
    "mbb-beam": _Beam(2, _PLANE | {"step": 0.02, "batch": 8}, "1.4e-3", "2.12e-2", "6.9e4"),
    "l-beam": _Beam(2, _PLANE | {"step": 0.035, "batch": 4}, "1.4e-3", "1.51e-2", "4.8e4"),
    "l-beam-3d": _Beam(3, _SOLID | {"step": 0.5, "batch": 1}),
}


def reproduce(
    *,
    seeds: Annotated[int, Ge(1)] = 3,
    part: Literal["all", "truss", "mbb-beam", "l-beam", "l-beam-3d"] = "all",
    beam_seeds: Annotated[int, Ge(1)] = 1,
    coarsen: Annotated[int, Ge(1)] = 1,
    coarsen_3d: Annotated[int, Ge(1)] = 6,
    iterations: Annotated[int, Ge(1)] | None = None,
) -> Iterator[Table]:
    """Rerun the truss for each estimator, and each beam with and without its constraint.

    Parameters
    ----------
    seeds, beam_seeds
        Runs of each row, for the truss and for the beams.
    coarsen, coarsen_3d
        The side of the elements of the plane beams and of the solid. The paper's is 1, at which
        the solid takes hours.
    iterations
        Steps of every run, in place of the paper's.
    """
    shorter = {"iterations": iterations} if iterations else {}
    problems = {  # built first, so that a wrong mesh is refused at once
        name: (side, rb.get_problem(name, coarsen=side))
        for name, beam in _BEAMS.items()
        if part in ("all", name)
        for side in [coarsen if beam.dimensions == 2 else coarsen_3d]
    }
    if part in ("all", "truss"):
        yield _truss(seeds, shorter)
    for name, (side, problem) in problems.items():
        yield _beam(name, problem, side, beam_seeds, shorter)


def _runs(problem: rb.Problem, seeds: int, settings: dict[str, Any]) -> list[Any]:
    runs = [rb.solve(problem, "sgd", seed=s, budget=_BUDGET, **settings) for s in range(seeds)]
    for run in runs:
        if run.score is None:
            raise RuntimeError(f"sgd on {problem.name} ended with {run.status}: {run.reason}")
    return runs


def _truss(seeds: int, shorter: dict[str, int]) -> Table:
    problem = rb.get_problem("two-bar-truss")
    rows: list[tuple[str, ...]] = []
    for estimator, paper in _TRUSS_ROWS.items():
        settings = _TRUSS | {"estimator": estimator, "iterations": 10_000, "batch": 1} | shorter
        runs, name = _runs(problem, seeds, settings), estimator.partition(":")[0]
        ours = [(r.calls, r.x[0], np.degrees(r.x[1]), r.score.cost, r.score.pf_ratio) for r in runs]
        rows.append((name, "paper", *paper, "-"))
        rows.append((name, "ours", *spreads(ours, ".2e", ".4f", ".2f", ".4f", ".2f")))
    return Table(
        f"Two-bar truss (table 1), {seeds} run(s) a row",
        ("estimator", "source", "calls", "lambda", "delta (degrees)", "cost", "Pf / target"),
        rows,
        "The optimum is 0.4702, at 0.3445 and 42.88 degrees. The paper does not give the batch; "
        "ours is 1 sample, and our calls include it.",
    )


def _beam(name: str, problem: rb.Problem, side: int, seeds: int, shorter: dict[str, int]) -> Table:
    beam = _BEAMS[name]
    # An element's gradient grows with its volume; the step and the model follow, so that each
    # density moves as on the paper's mesh.
    volume = side**beam.dimensions
    settings = beam.settings | {"interval": 25, "penalty": 1e5} | shorter
    settings["step"] /= volume
    settings["beta"] *= volume
    settings["model_step"] *= volume
    assert problem.picture is not None
    rows: list[tuple[str, ...]] = []
    pictures = {}
    for design, pf, calls in (
        ("reliable", beam.reliable_pf, beam.calls),
        ("robust", beam.robust_pf, "-"),
    ):
        runs = _runs(problem, seeds, settings | {"robust": design == "robust"})
        late = [x for run in runs for _, x in run.history[-max(1, len(run.history) // 4) :]]
        late_pf = [rb.verify(problem, x).pf[0] for x in late]
        ours = spreads([(r.calls, r.score.cost, r.score.pf[0]) for r in runs], ".2e", ".1f", ".2e")
        rows.append((design, "paper", calls, "-", pf, "-"))
        rows.append((design, "ours", *ours, f"{min(late_pf):.1e} to {max(late_pf):.1e}"))
        pictures[f"de-{name}-{design}"] = problem.picture(runs[0].x)
    note = "Pf is exact. Its late range is over the last quarter of the recommendations."
    if problem.reference:
        note += f" The best known reliable design has the objective {problem.reference.cost:.1f}."
    if side > 1:
        note += " The mesh is coarser than the paper's; step and beta are scaled to match."
    return Table(
        f"{name}, coarsen={side}, by hybrid-pce, {seeds} run(s) a row",
        ("design", "source", "calls", "objective", "Pf", "late Pf"),
        rows,
        note,
        pictures,
    )
