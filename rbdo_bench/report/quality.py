"""Figures of what the verifier found: convergence, and cost against safety."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..arrays import Array
from ..scoring.tiers import PF_FACTORS, TIERS
from .contest import Contest
from .labels import label
from .style import GREY, SMALL, logarithmic, panel, power

_FARTHEST_RATIO = 1e3
_RATIO_TICKS = {1e-3: "≤10⁻³", 0.5: "0.5", 1: "1", 2: "2", 1e3: "≥10³"}
_TIER_GREYS = ("0.84", "0.9", "0.95")
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white"}


def _cost_panel(contest: Contest, across: str, gaps: Array) -> tuple[Figure, Axes]:
    """Return axes whose height is the cost gap: linear near zero, logarithmic beyond."""
    if not contest.reference:
        return panel(contest.heading, across, "Verified cost")
    figure, axes = panel(contest.heading, across, "Cost above the reference (%)")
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
    """Draw the verified checkpoints of each method's median run."""
    entrants = [entrant for entrant in contest.entrants if entrant.median["history"]]
    if not entrants:
        return None

    def track(run: dict[str, Any]) -> Array:
        points = [(max(p["calls"], 1), contest.gap(p["cost"], run)) for p in run["history"]]
        return np.reshape(points, (-1, 2))

    tracks = [track(entrant.median) for entrant in entrants]
    everything = np.concatenate(tracks)
    figure, axes = _cost_panel(contest, "Calls", everything[:, 1])
    logarithmic(axes, everything[:, 0])
    if contest.reference:
        allowed = contest.gaps[TIERS.index(contest.tier)]
        axes.axhspan(0, allowed, color=_TIER_GREYS[-1], linewidth=0, zorder=0)
    for entrant, median in zip(entrants, tracks, strict=True):
        safe = np.array([contest.is_safe(point) for point in entrant.median["history"]])
        axes.plot(*median.T, **entrant.look.line, **_HOLLOW)
        axes.plot(*median[safe].T, **entrant.look.point)
    label(axes, contest.looks, {e.method: t[-1] for e, t in zip(entrants, tracks, strict=True)})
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
    ends = {}
    for entrant, x, y, several in zip(contest.entrants, places, gaps, scores, strict=True):
        met = np.array([score["constraints_met"] for score in several], dtype=bool)
        axes.plot(x[met], y[met], **entrant.look.point)
        if not met.all():
            axes.plot(x[~met], y[~met], **entrant.look.point, **_HOLLOW)
        middle = entrant.runs.index(entrant.median)
        ends[entrant.method] = x[middle], y[middle]
    if contest.reference:
        within: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "top"}
        for tier, gap in zip(TIERS, contest.gaps, strict=True):
            axes.text(0.02, gap, tier, size=SMALL - 1, color="0.25", zorder=2, **within)
    label(axes, contest.looks, ends)
    return figure
