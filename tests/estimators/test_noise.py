import numpy as np
from scipy import stats

from rbdo_bench.toolkit.noise import modified_metropolis, standard_normals


def test_compiled_normals_are_numpys_own_whatever_the_batches():
    rng = np.random.default_rng(0)
    ours = np.concatenate([standard_normals(rng, rows, 1000) for rows in (1, 2999, 7000)])
    assert np.array_equal(ours, np.random.default_rng(0).standard_normal((10_000, 1000)))


def test_the_far_tails_hold_their_share():
    rng, limits, beyond = np.random.default_rng(1), np.array([3.5, 4.0, 4.5, 5.0]), np.zeros(4)
    for _ in range(50):
        size = np.abs(standard_normals(rng, 1000, 1000))
        beyond += np.sum(size[size > limits[0]][:, None] > limits, axis=0)
    expected = 5e7 * 2 * stats.norm.sf(limits)
    assert np.all(np.abs(beyond - expected) < 3.5 * np.sqrt(expected))


def test_the_compiled_metropolis_step_is_the_plain_one():
    wide = np.random.default_rng(0).standard_normal((200, 1000))
    compiled = modified_metropolis(wide, np.random.default_rng(1))
    plain = modified_metropolis(wide.reshape(-1, 4), np.random.default_rng(1))
    assert np.array_equal(compiled.ravel(), plain.ravel())
