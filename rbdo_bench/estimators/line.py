"""Line sampling."""

import math
from functools import partial
from typing import Annotated

import numpy as np
import scipy
from annotated_types import Ge

from ..arrays import Array, batches
from ..metering.first_order.design_point import REACH, DesignPointSearch, Tangent
from ..metering.oracle import Oracle
from ..model.estimate import Effort, Estimate, mean_and_cov, scarcity_warnings, zero_failure_bound
from ..plugins.registry import estimator
from .common.half_spaces import NEGLIGIBLE
from .common.roots import RESOLUTION, SPACING, LineMargin, crossings, overlooked, reach

# Axes with a larger cosine count as one.
_PARALLEL = 0.95
# The searches for further design points of one mode: at most so many, and so many in vain.
_SEARCHES, _IN_VAIN = 6, 2
# This share of the lines is spread wider, by a factor up to the second: a limit state that bends
# towards the origin has much of its probability on lines that the inputs' own law rarely draws.
_WIDE_SHARE, _WIDEST = 1 / 3, 3.0
# With a design point this near, Pf may be far below its first-order value.
_NEAR = 2.5


def _effort(oracle: Oracle, pf: float) -> Effort:
    return Effort(18.0 * len(oracle.target_pf), 1.0)


@estimator(
    "line",
    effort=_effort,
    disclaims=("monotone", "rotation", "unused_inputs", "steps", "first_passage"),
)
def line(
    oracle: Oracle, x: Array, rng: np.random.Generator, *, samples: Annotated[int, Ge(2)] = 200
) -> Estimate:
    """Line sampling: the probability along random lines towards the design point is exact.

    After Koutsourelakis, Pradlwarter and Schueller (2004). Each line is scanned both ways, in
    steps of 1.5, for any number of crossings. The rest is our own. Two random points check each
    scan for shorter stretches; if there are any, 32 more a line correct for them. Further design
    points are sought from those of 96 scattered probes whose failure is not yet explained. Each
    gets its own lines, which count the part of space that is nearest to their axis. A third of the
    lines are spread wider, and the mean is weighted.

    Its domain is continuous margins in any number of inputs, with a few design points, and
    samples enough for a coefficient of variation under 0.3; the origin may fail. The default is
    enough unless many inputs curve the limit state strongly. It holds for any axis, but with
    a poor one, as on a step-shaped margin or a first passage, `cov` is often too small. `cov` is
    at least 1e-5, the accuracy of the crossings, and with several axes at least 1 / `samples`.

    A sample costs about 18 calls for each axis of each constraint, on top of the searches.
    """
    oracle.require(samples * len(_nodes(0.0)))
    search = DesignPointSearch(oracle, x)
    modes = np.arange(len(search.origin))
    groups = [modes] if oracle.system else list(modes[:, None])
    each, least = np.zeros((len(groups), samples)), np.zeros(len(groups))
    design_points = np.full((len(groups), oracle.n_random), np.nan)
    for j, (group, own_rng) in enumerate(zip(groups, rng.spawn(len(groups)), strict=True)):
        by_mode = [_design_points(oracle, search, int(mode)) for mode in group]
        points = sorted((point for found in by_mode for point in found), key=lambda p: p.beta)
        mixture_rng, checks = own_rng.spawn(2)
        if points and points[0].converged:
            design_points[j] = points[0].beta * points[0].normal
        axes = _axes(points) if points else _axis_of_probes(search, group)
        beta = points[0].beta if points else 0.0
        nodes = _nodes(beta)
        # A model need not be defined where it no longer matters, so no input goes further.
        limit = reach(scipy.special.ndtr(-max(abs(beta), _NEAR)), oracle.n_random)
        limit = limit if points else np.inf
        along, weights = np.empty((2, len(axes), samples))
        # Where axes meet, the rare line that counts for nothing may not have been drawn.
        least[j] = RESOLUTION if len(axes) == 1 else max(RESOLUTION, 1 / samples)
        for rows in batches(samples, len(nodes) * oracle.n_random):
            u = own_rng.standard_normal((rows.stop - rows.start, oracle.n_random))
            wide = mixture_rng.random(len(u)) < _WIDE_SHARE
            for i, axis in enumerate(axes):
                feet = u - np.outer(u @ axis, axis)
                weights[i, rows] = _widen(feet, wide, beta)
                margin = partial(_margin, oracle, x, j, feet, axis, limit)
                others = np.delete(axes, i, axis=0)
                along[i, rows] = _along(
                    margin, feet @ others.T, others @ axis, nodes, weights[i, rows], checks
                )
        # Weights that add up to 1 keep a plane exact. These terms have the ratio's variance.
        weights /= weights.mean(axis=1, keepdims=True)
        means = np.mean(weights * along, axis=1, keepdims=True)
        each[j] = np.sum(means + weights * (along - means), axis=0)
    pf, cov = mean_and_cov(each)
    return Estimate(
        pf,
        np.maximum(cov, least * (pf < 1)),
        bound=zero_failure_bound(samples),
        design_points=design_points,
        warnings=scarcity_warnings(pf, cov),
    )


def _design_points(oracle: Oracle, search: DesignPointSearch, mode: int) -> list[Tangent]:
    """Return a mode's design points, and the corners of its limit state where a search ended."""
    points = _on_limit(search.find(mode))
    if search.origin[mode] <= 0:
        return points
    with oracle._evaluator.probing():
        return _with_further_points(search, mode, points)


def _with_further_points(
    search: DesignPointSearch, mode: int, points: list[Tangent]
) -> list[Tangent]:
    probes, in_vain = search.across(mode), 0
    for _ in range(_SEARCHES):
        for point in points:
            probes = probes[probes @ point.normal < point.beta - 1]
        if not len(probes) or in_vain == _IN_VAIN:
            break
        found = _on_limit(search.descend(search.tangent(mode, probes[0]), mode))
        new = [p for p in found if all(p.normal @ old.normal < _PARALLEL for old in points)]
        points, probes, in_vain = points + new, probes[1:], in_vain + (not new)
    return points


def _on_limit(point: Tangent) -> list[Tangent]:
    """Keep a search's end if it is on the limit state; at a corner, face it from the origin."""
    if point.converged:
        return [point]
    distance = float(np.linalg.norm(point.u))
    if not (abs(point.g) < point.slope and 0 < distance < REACH):
        return []
    side = math.copysign(1.0, point.beta)
    return [Tangent(point.u, point.g, side * point.u / distance, point.slope)]


def _axes(points: list[Tangent]) -> Array:
    """Return the distinct normals of the design points that matter, most probable first."""
    axes, first = [points[0].normal], points[0].beta
    # Around a failing origin, every line sees its share.
    for point in points[1:] if first > 0 else []:
        matters = scipy.special.ndtr(-point.beta) > NEGLIGIBLE * scipy.special.ndtr(-first)
        if matters and np.all(np.abs(np.array(axes) @ point.normal) < _PARALLEL):
            axes.append(point.normal)
    return np.array(axes)


def _axis_of_probes(search: DesignPointSearch, modes: Array) -> Array:
    """Without a design point, take the main axis of the probes across the limit state."""
    across = np.concatenate([search.across(mode) for mode in modes])
    if not len(across):
        return np.eye(1, across.shape[1])
    axis = np.linalg.svd(across, full_matrices=False)[2][:1]
    return np.asarray(axis)


def _nodes(beta: float) -> Array:
    steps = math.ceil(max(7.0, min(abs(beta), REACH) + 2.5) / SPACING)
    return SPACING * np.arange(-steps, steps + 1)


def _widen(feet: Array, wide: Array, beta: float) -> Array:
    """Spread the `wide` lines out to about `beta`, in place, and return all weights."""
    across = max(feet.shape[1] - 1, 1)
    variance = min(max(1.0, beta**2 / across), _WIDEST**2)
    feet[wide] *= math.sqrt(variance)
    log_ratio = ((1 - 1 / variance) * np.sum(feet**2, axis=1) - across * math.log(variance)) / 2
    shift = scipy.special.logit(_WIDE_SHARE)
    return np.asarray(scipy.special.expit(-log_ratio - shift) / (1 - _WIDE_SHARE))


def _margin(
    oracle: Oracle, x: Array, j: int, feet: Array, axis: Array, limit: float, lines: Array, t: Array
) -> Array:
    return oracle.margins(x, np.clip(feet[lines] + np.outer(t, axis), -limit, limit))[:, j]


def _along(
    margin: LineMargin,
    offsets: Array,
    cosines: Array,
    nodes: Array,
    weights: Array,
    rng: np.random.Generator,
) -> Array:
    """Return the probability of failure on each line, where its axis is the nearest.

    `offsets` are the lines' feet on the other axes, and `cosines` those of the axes with theirs.
    """
    # Another axis is nearer between the two positions where |t| = |offset + t * cosine|.
    ties = np.hstack([offsets / (1 - cosines), -offsets / (1 + cosines)])
    below, above = ties.min(axis=1, initial=0.0), ties.max(axis=1, initial=0.0)

    def beyond(lines: Array, t: Array) -> Array:
        edge = np.where(t > 0, above[lines], -below[lines])
        return np.asarray(scipy.special.ndtr(-np.maximum(np.abs(t), edge)))

    def density(t: Array) -> Array:
        nearest = (t > above[:, None]) | (t < below[:, None])
        return np.asarray(nearest * np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi))

    count = len(offsets)
    g = margin(np.repeat(np.arange(count), len(nodes)), np.tile(nodes, count)).reshape(count, -1)
    found, centre_fails = crossings(margin, nodes, g), g[:, len(nodes) // 2] <= 0
    scanned, span = found.probability(centre_fails, beyond), (0.0, nodes[-1])
    scale = np.mean(weights * scanned) / np.maximum(weights, 1e-300)
    return np.asarray(scanned + overlooked(margin, found, centre_fails, span, density, scale, rng))
