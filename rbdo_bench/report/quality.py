"""Figures of what the verifier found: convergence, and cost against safety."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..arrays import Array
from ..scoring.tiers import PF_FACTORS, TIERS
from .contest import Contest
from .style import GREY, legend, logarithmic, panel, power

FAINT_RUNS = 10
_FARTHEST_RATIO = 1e3
_RATIO_TICKS = {1e-3: "≤10⁻³", 0.1: "0.1", 0.5: "0.5", 1: "1", 2: "2", 10: "10", 1e3: "≥10³"}
_TIER_GREYS = ("0.77", "0.86", "0.94")
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white"}
_HOLLOW_KEY = {"color": GREY, "marker": "o", "linestyle": "", **_HOLLOW}


def _cost_panel(contest: Contest, across: str, gaps: Array) -> tuple[Figure, Axes]:
    """Return axes whose height is the cost gap: linear near zero, logarithmic beyond."""
    if not contest.reference:
        return panel(contest.heading, across, "Verified cost")
    up = f"Cost above the reference (%)\n({contest.reference_kind})"
    figure, axes = panel(contest.heading, across, "")
    axes.set_ylabel(up)
    unit = 10.0 ** np.floor(np.log10(contest.gaps[0]) + 1e-9)
    gaps = gaps[np.isfinite(gaps)]
    low, high = gaps.min(initial=0), gaps.max(initial=contest.gaps[-1])
    axes.set_yscale("symlog", linthresh=unit, linscale=0.6)
    axes.set_ylim(min(1.6 * low, low - 0.4 * unit), 1.6 * high)
    axes.yaxis.set_major_formatter(lambda y, _: "\N{MINUS SIGN}" * int(y < 0) + power(abs(y)))
    if high < 30 * unit and low > -3 * unit:
        ticks = unit * np.array([-2, -1, 0, 1, 2, 5, 10, 20])
        axes.set_yticks(ticks[(ticks > axes.get_ylim()[0]) & (ticks < 1.6 * high)])
    axes.minorticks_off()
    axes.axhline(0, color=GREY, linewidth=0.5, zorder=1)
    return figure, axes


def convergence(contest: Contest) -> Figure | None:
    """Draw the verified checkpoints of each method's median run, and faintly of other runs."""
    entrants = [entrant for entrant in contest.entrants if entrant.median["history"]]
    if not entrants:
        return None

    def track(run: dict[str, Any]) -> Array:
        points = [(max(p["calls"], 1), contest.gap(p["cost"], run)) for p in run["history"]]
        return np.reshape(points, (-1, 2))

    tracks = [[track(run) for run in (e.median, *e.runs[:FAINT_RUNS])] for e in entrants]
    everything = np.concatenate([one for several in tracks for one in several])
    figure, axes = _cost_panel(contest, "Calls", everything[:, 1])
    logarithmic(axes, everything[:, 0])
    if contest.reference:
        allowed = contest.gaps[TIERS.index(contest.tier)]
        axes.axhspan(0, allowed, color=_TIER_GREYS[-1], linewidth=0, zorder=0)
    for entrant, (median, *others) in zip(entrants, tracks, strict=True):
        look = entrant.look
        axes.add_collection(LineCollection(others, colors=look.colour, linewidths=0.5, alpha=0.2))
        safe = np.array([contest.is_safe(point) for point in entrant.median["history"]])
        axes.plot(*median.T, **look.line, **_HOLLOW)
        axes.plot(*median[safe].T, **look.point)
    legend(axes, {e.label: e.look.line for e in entrants} | {"not shown safe": _HOLLOW_KEY})
    return figure


def _stretched(ratio: Any) -> Array:
    """Place Pf over target so that the tiers, between 1 and 2, have room."""
    clipped = np.clip(np.array(ratio, dtype=float), 1 / _FARTHEST_RATIO, _FARTHEST_RATIO)
    return np.asarray(np.arcsinh(np.log(clipped) / 0.25))


def _draw_tiers(axes: Axes, gaps: Array) -> None:
    left, bottom = axes.get_xlim()[0], axes.get_ylim()[0]
    for i in reversed(range(len(TIERS))):
        size = float(_stretched(PF_FACTORS[i])) - left, gaps[i] - bottom
        axes.add_patch(Rectangle((left, bottom), *size, facecolor=_TIER_GREYS[i], zorder=0))


def gap_against_pf(contest: Contest) -> Figure | None:
    """Draw every run's last design by its cost and its Pf, over the regions of the tiers."""
    if not contest.entrants:
        return None
    scores = [[run["score"] for run in entrant.runs] for entrant in contest.entrants]
    gaps = [
        np.array([contest.gap(r["score"]["cost"], r) for r in e.runs]) for e in contest.entrants
    ]
    targeted = contest.records[0]["target_pf"] is not None
    across = "Verified Pf / target" if targeted else "Verified Pf"
    figure, axes = _cost_panel(contest, across, np.concatenate(gaps))
    key = {entrant.label: entrant.look.point for entrant in contest.entrants}
    if targeted:
        places = [_stretched([score["pf_ratio"] for score in several]) for several in scores]
        axes.set_xticks(_stretched(list(_RATIO_TICKS)), list(_RATIO_TICKS.values()))
        axes.set_xlim(*1.08 * _stretched([0, np.inf]))
        axes.axvline(0, color=GREY, linewidth=0.5, zorder=1)
        if contest.reference:
            _draw_tiers(axes, contest.gaps)
    else:
        places = [np.array([max(score["pf"]) for score in several]) for several in scores]
        logarithmic(axes, np.concatenate(places))
        places = [np.maximum(pf, axes.get_xlim()[0]) for pf in places]
        for gap, grey in zip(contest.gaps[::-1], _TIER_GREYS[::-1], strict=True):
            if contest.reference:
                axes.axhspan(axes.get_ylim()[0], gap, color=grey, linewidth=0, zorder=0)
    for entrant, x, y, several in zip(contest.entrants, places, gaps, scores, strict=True):
        met = np.array([score["constraints_met"] for score in several], dtype=bool)
        axes.plot(x[met], y[met], **entrant.look.point, alpha=0.85)
        if not met.all():
            axes.plot(x[~met], y[~met], **entrant.look.point, **_HOLLOW)
            key["constraint violated"] = _HOLLOW_KEY
    if contest.reference:
        for tier, grey in zip(TIERS, _TIER_GREYS, strict=True):
            key[f"{tier} tier"] = {"color": grey, "marker": "s", "markersize": 8, "linestyle": ""}
    legend(axes, key)
    return figure
