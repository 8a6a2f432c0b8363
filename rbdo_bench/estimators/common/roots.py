"""Where margins change sign along straight lines, for many lines at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from ...arrays import Array

# `margin(lines, t)`: the margin at position t[i] of line number lines[i].
LineMargin = Callable[[Array, Array], Array]

_TOLERANCE = 1e-6
# What that tolerance may leave of relative error in a probability, when all lines agree.
RESOLUTION = 1e-5
# The widest gap between the points at which a line is scanned, and the tries within a dip.
SPACING = 1.5
_DIP_TRIES = 10
# Random points on each line that check its scan, at least so many in all, and on each line once
# a scan is known to miss stretches.
_SPOT_CHECKS, _FEWEST_CHECKS, _THOROUGH = 2, 32, 32
# A contradiction is harmless if it would shift Pf by this share even if every line had one.
_HARMLESS = 0.01


class Crossings(NamedTuple):
    """For each crossing: its line, its position, and whether failure lies at larger t."""

    lines: Array
    t: Array
    entering: Array

    def probability(self, centre_fails: Array, beyond: Callable[[Array, Array], Array]) -> Array:
        """Return each line's probability of failure, given whether it fails at t = 0.

        `beyond(lines, t)` is the probability of lying past t, on the side away from 0.
        """
        everyone, nought = np.arange(len(centre_fails)), np.full(len(centre_fails), 1e-300)
        whole = beyond(everyone, nought) + beyond(everyone, -nought)
        outwards = np.where(self.entering == (self.t > 0), 1.0, -1.0)
        changes = np.bincount(self.lines, outwards * beyond(self.lines, self.t), len(everyone))
        return np.asarray(np.clip(centre_fails * whole + changes, 0.0, 1.0))

    def fails_at(self, centre_fails: Array, t: Array) -> Array:
        """Say whether the crossings imply failure at the positions `t`, (lines, points)."""
        root, passed = self.t[:, None], np.zeros(t.shape, dtype=int)
        np.add.at(
            passed, self.lines, np.where(root > 0, t[self.lines] > root, t[self.lines] < root)
        )
        return np.asarray(centre_fails[:, None] ^ (passed % 2 == 1))


def reach(pf: float, inputs: int) -> float:
    """Return how far from 0 a standard input must be followed to resolve a probability `pf`."""
    return -float(scipy.special.ndtri(max(RESOLUTION * pf / (2 * inputs), 1e-300)))


def overlooked(
    margin: LineMargin,
    found: Crossings,
    centre_fails: Array,
    span: tuple[float, float],
    density: Callable[[Array], Array],
    scale: Array | float,
    rng: np.random.Generator,
) -> Array:
    """Return, for each line, an unbiased sample of the probability that its scan got wrong.

    Random points with |t| within `span` are analysed. If none contradicts the crossings where it
    matters beside `scale`, that is all. Else many more do the measuring. `density(t)` is the law
    on the lines, (lines, points).
    """
    lines, length = len(centre_fails), 2 * (span[1] - span[0])
    for points in (_SPOT_CHECKS, _THOROUGH):
        points *= -(-_FEWEST_CHECKS // (_SPOT_CHECKS * lines))
        t = length * ((np.arange(points) + rng.random((lines, points))) / points - 0.5)
        t += np.sign(t) * span[0]
        fails = margin(np.repeat(np.arange(lines), points), t.ravel()).reshape(t.shape) <= 0
        wrong = (1.0 * fails - found.fails_at(centre_fails, t)) * length * density(t)
        if np.all(np.abs(wrong).max(axis=1) <= _HARMLESS * scale):
            return np.zeros(lines)
    return np.asarray(wrong.mean(axis=1))


def crossings(margin: LineMargin, nodes: Array, g: Array) -> Crossings:
    """Find the crossings, given the margins `g`, (lines, nodes), at ascending `nodes` that hold 0.

    A stretch between two nodes is found if the margin dips towards it at the nodes.
    """
    fails = g <= 0
    lines, left = np.nonzero(fails[:, 1:] != fails[:, :-1])
    brackets = [(lines, nodes[left], nodes[left + 1], g[lines, left], g[lines, left + 1])]
    brackets += _brackets_in_dips(margin, nodes, g)
    lines, low, high, g_low, g_high = (np.concatenate(part) for part in zip(*brackets, strict=True))
    t = _roots(margin, lines, low, high, g_low, g_high)
    # A root on the node at 0 belongs to the side of its bracket.
    return Crossings(lines, np.where(t == 0, 1e-300 * (low + high), t), g_high <= 0)


def _brackets_in_dips(
    margin: LineMargin, nodes: Array, g: Array
) -> list[tuple[Array, Array, Array, Array, Array]]:
    """Narrow down each local minimum of |g| for as long as a convex |g| could reach 0 in it."""
    size, fails = np.abs(g), g <= 0
    one_side = (fails[:, :-2] == fails[:, 1:-1]) & (fails[:, 1:-1] == fails[:, 2:])
    dips = one_side & (size[:, 1:-1] < size[:, :-2]) & (size[:, 1:-1] <= size[:, 2:])
    lines, first = np.nonzero(dips)
    columns = first[:, None] + np.arange(3)
    t, g = nodes[columns], g[lines[:, None], columns]
    brackets = []
    for _ in range(_DIP_TRIES):
        gaps, size = np.diff(t, axis=1), np.abs(g)
        falls = (size[:, ::2] - size[:, 1:2]) / gaps * gaps[:, ::-1]
        hopeful = falls.max(axis=1) > size[:, 1]
        if not hopeful.any():
            break
        lines, t, g, gaps = lines[hopeful], t[hopeful], g[hopeful], gaps[hopeful]
        right = gaps[:, 1] >= gaps[:, 0]
        new = t[:, 1] + 0.382 * np.where(right, gaps[:, 1], -gaps[:, 0])
        g_new = margin(lines, new)
        order = np.where(right[:, None], [0, 1, 3, 2], [0, 3, 1, 2])
        t = np.take_along_axis(np.column_stack([t, new]), order, axis=1)
        g = np.take_along_axis(np.column_stack([g, g_new]), order, axis=1)
        rows, left = np.nonzero(np.diff(g <= 0, axis=1))
        brackets.append(
            (lines[rows], t[rows, left], t[rows, left + 1], g[rows, left], g[rows, left + 1])
        )
        rows = np.setdiff1d(np.arange(len(lines)), rows)[:, None]
        columns = (np.abs(g[rows, 2]) < np.abs(g[rows, 1])) + np.arange(3)
        lines, t, g = lines[rows[:, 0]], t[rows, columns], g[rows, columns]
    return brackets


def _roots(margin: LineMargin, lines: Array, a: Array, b: Array, ga: Array, gb: Array) -> Array:
    """Shrink brackets by Chandrupatla's method, which bisects where the margin is not smooth.

    SciPy's version pays again for the ends, and takes any zero of a plateau for the root.
    """
    roots, pending = np.empty(len(a)), np.arange(len(a))
    share = _secant(ga, gb)
    while len(pending):
        least = np.minimum(0.9 * _TOLERANCE / np.abs(b - a), 0.5)
        new = a + np.clip(share, least, 1 - least) * (b - a)
        g_new = margin(lines[pending], new)
        # The bracket becomes (a, b) with a the newest point, and c is the point given up.
        same = (g_new <= 0) == (ga <= 0)
        c, gc = np.where(same, a, b), np.where(same, ga, gb)
        a, ga, b, gb = new, g_new, np.where(same, b, a), np.where(same, gb, ga)
        with np.errstate(all="ignore"):
            xi, phi = (a - b) / (c - b), (ga - gb) / (gc - gb)
            towards_b = ga / (gb - ga) * (gc / (gb - gc))
            towards_c = ga / (gc - ga) * (gb / (gc - gb))
            smooth = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
            share = towards_b + (c - a) / (b - a) * towards_c
        share = np.where(smooth & np.isfinite(share), share, 0.5)
        roots[pending] = a + _secant(ga, gb) * (b - a)
        wide = np.abs(b - a) > _TOLERANCE
        pending, a, b, ga, gb, share = (v[wide] for v in (pending, a, b, ga, gb, share))
    return roots


def _secant(ga: Array, gb: Array) -> Array:
    """Return the share of the way from a to b at which the chord is 0."""
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(ga - gb), ga / (ga - gb), 0.5)
