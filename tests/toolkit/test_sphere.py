"""The search on a sphere, against closed forms and a dense circle."""

import numpy as np
import pytest

from rbdo_bench.toolkit import lowest_on_sphere

CIRCLE = np.array([f(np.linspace(0, 2 * np.pi, 100_000)) for f in (np.cos, np.sin)]).T


@pytest.mark.parametrize(
    "margin",
    [
        lambda u: 4 - u[:, 0] + 0.5 * (u[:, 1] - 0.5) ** 2,
        lambda u: 4 - u[:, 0] + 0.17 * (u[:, 1] - 0.5) ** 2,
        lambda u: 1e-9 * (4 - np.exp(0.4 * u[:, 0]) - np.exp(0.2 * u[:, 1])),
    ],
    ids=["full steps diverge", "full steps cycle", "convex and tiny"],
)
def test_it_finds_the_lowest_value_on_a_circle(margin):
    u, g, _ = lowest_on_sphere(margin, np.array([[3.0, 0.0], [1.8, 2.4]]), 20)
    assert np.linalg.norm(u, axis=1) == pytest.approx([3, 3])
    assert g == pytest.approx(margin(3 * CIRCLE).min(), rel=1e-4, abs=0)


def test_each_row_may_have_its_own_plane_and_radius_and_a_flat_one_stays():
    slopes = np.array([[3.0, 4.0], [0.0, -2.0], [0.0, 0.0]])
    start = np.array([[0.6, 0.8], [2.0, 0.0], [0.0, 3.0]])
    u, g, _ = lowest_on_sphere(lambda u: np.vecdot(u, slopes), start, 3, gradient=lambda u: slopes)
    assert u == pytest.approx(np.array([[-0.6, -0.8], [0, 2], [0, 3]]))
    assert g == pytest.approx([-5, -4, 0])


def test_it_stops_when_told_and_spends_no_more():
    rows = []

    def margin(u):
        rows.append(len(u))
        return -u[:, 0]

    start = np.array([[0.0, 0.0, 2.0]])
    u, _, slopes = lowest_on_sphere(margin, start, 50, until=lambda u, _: u[0, 0] > 1)
    assert np.r_[u[0], slopes[0]] == pytest.approx([2, 0, 0, -1, 0, 0])
    assert rows == [1, 3, 1, 3]
