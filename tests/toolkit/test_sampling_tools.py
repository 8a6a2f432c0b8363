import numpy as np
import pytest
from scipy import stats

from rbdo_bench.toolkit import (
    GaussianMixture,
    SubsetSimulation,
    systematic_resample,
    weighted_quantile,
)

SHARES, MEANS = np.array([0.3, 0.7]), np.array([[0, 0], [2.0, -1]])
VARIANCES = pytest.mark.parametrize("variances", [[1.0, 1.0], [1.5, 0.4], [[1.5, 1], [0.4, 3]]])


@VARIANCES
def test_a_mixture_has_the_densities_of_scipy(variances):
    mixture = GaussianMixture(SHARES, MEANS, np.array(variances))
    u, weights = mixture.draw(np.random.default_rng(0), 50)
    laws = map(stats.multivariate_normal, MEANS, variances)
    parts = SHARES * np.transpose([law.pdf(u) for law in laws])
    assert weights == pytest.approx(stats.norm.pdf(u).prod(axis=1) / parts.sum(axis=1))
    assert mixture.memberships(u) == pytest.approx(parts / parts.sum(axis=1, keepdims=True))


@VARIANCES
def test_weighted_samples_give_a_known_probability(variances):
    mixture = GaussianMixture(SHARES, MEANS, np.array(variances))
    u, weights = mixture.draw(np.random.default_rng(1), 20_000)
    terms = weights * (u[:, 0] > 2.5)
    assert terms.mean() == pytest.approx(stats.norm.sf(2.5), abs=4 * stats.sem(terms))


def test_the_standard_law_changes_nothing():
    normals, standard = np.arange(6.0).reshape(2, 3), GaussianMixture.standard(3)
    assert np.array_equal(standard.transform(np.array([0.1, 0.9]), normals), normals)
    assert standard.weights(normals).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("margin", "units", "exact"),
    [
        (lambda u: 4 - u[:, 0], None, stats.norm.sf(4)),
        (lambda u: np.ceil(8 - 2 * u[:, 0]), None, stats.norm.sf(4)),
        (lambda u: (4 - u) * [1, 1e4], np.array([1, 1e4]), 1 - stats.norm.cdf(4) ** 2),
    ],
    ids=["plane", "steps", "system"],
)
def test_subset_simulation_reaches_a_known_probability(margin, units, exact):
    rng, found = np.random.default_rng(2), []
    for _ in range(30):
        u = rng.standard_normal((1000, 2))
        level = SubsetSimulation(margin, u, margin(u), units=units)
        while np.any(level.g[level.seeds] > 0):
            ancestors = set(level.families[level.seeds])
            level.advance(rng)
            assert set(level.families) == ancestors
        found.append(level.probability * np.mean(level.g <= 0))
    assert stats.sem(found) < 0.15 * exact
    assert np.mean(found) == pytest.approx(exact, abs=4 * stats.sem(found))


def test_on_a_plateau_every_sample_is_a_seed():
    assert SubsetSimulation(lambda u: np.ones(len(u)), np.eye(20), np.ones(20)).seeds.all()


def test_weighted_quantiles():
    values, levels = np.random.default_rng(3).standard_normal(40), np.linspace(0, 1, 11)
    hazen = np.quantile(values, levels, method="hazen")
    assert weighted_quantile(values, np.full(40, 1 / 40), levels) == pytest.approx(hazen)
    tail = np.linspace(-3, -9, 6001)
    found = weighted_quantile(tail, stats.norm.pdf(tail) / 1000, 1e-5)
    assert found == pytest.approx(stats.norm.ppf(1e-5), abs=1e-4)


@pytest.mark.parametrize("offset", [0.01, 0.5, 0.99])
def test_resampling_gives_each_index_its_share(offset):
    picked = systematic_resample(np.array([0, 5.0, 0, 2, 3, 0]), 10, offset)
    assert picked.tolist() == [1] * 5 + [3] * 2 + [4] * 3
