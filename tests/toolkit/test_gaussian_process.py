import numpy as np
import pytest
from scipy import optimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, DotProduct, Matern

from rbdo_bench.toolkit import GaussianProcess

POINTS, PROBES = np.split(np.random.default_rng(0).random((50, 3)), [30])
VALUES = np.sin(4 * POINTS[:, 0]) + POINTS[:, 1] * POINTS[:, 2]
LOGS, NOISE = np.array([-0.5, 0.2, 0.7, -4.0]), np.linspace(0.05, 0.3, 30)
FORMS = [
    {},
    {"kernel": "gaussian", "linear_trend": False},
    {"linear_trend": False, "noise": NOISE},
]


def peer(logs, variance, kernel="matern", linear_trend=True, noise=None):
    """The same model in scikit-learn, with a vague prior for the trend."""
    lengths = np.exp(logs[:-1])
    shape = Matern(np.sqrt(5) * lengths, nu=2.5) if kernel == "matern" else RBF(lengths)
    trend = ConstantKernel(1e6) * DotProduct() if linear_trend else ConstantKernel(1e6)
    alpha = variance * np.exp(logs[-1]) if noise is None else noise**2
    model = GaussianProcessRegressor(variance * shape + trend, alpha=alpha, optimizer=None)
    return model.fit(POINTS, VALUES)


def likeliest_peer(logs, **form):
    if "noise" in form:
        return peer(logs, np.exp(-logs[-1]), **form)
    found = optimize.minimize_scalar(
        lambda v: -peer(logs, np.exp(v), **form).log_marginal_likelihood_value_, bounds=(-5, 5)
    )
    return peer(logs, np.exp(found.x), **form)


@pytest.mark.parametrize("form", FORMS)
def test_predictions_and_likelihood_are_scikit_learns(form):
    ours, theirs = GaussianProcess(POINTS, VALUES, LOGS, **form), likeliest_peer(LOGS, **form)
    mean, covariance = theirs.predict(PROBES, return_cov=True)
    nugget = 0 if "noise" in form else theirs.alpha
    assert ours.mean(PROBES) == pytest.approx(mean, abs=1e-4)
    assert ours.covariance(PROBES) == pytest.approx(covariance, rel=0.01, abs=1e-5)
    assert ours.std(PROBES) ** 2 == pytest.approx(np.diag(covariance) + nugget, rel=0.01)
    other = LOGS * [-1, -1, -1, 0.8]  # lengths of the same prior density
    gain = likeliest_peer(other, **form).log_marginal_likelihood_value_
    gain -= theirs.log_marginal_likelihood_value_
    loss = GaussianProcess(POINTS, VALUES, other, **form).negative_log_likelihood
    assert loss - ours.negative_log_likelihood == pytest.approx(-gain, abs=0.01)


@pytest.mark.parametrize("form", FORMS)
def test_gradients_match_differences(form):
    def fit(logs):
        return GaussianProcess(POINTS, VALUES, logs, **form)

    slopes = optimize.approx_fprime(PROBES[0], lambda p: fit(LOGS).mean(p[None])[0], 1e-6)
    assert fit(LOGS).mean_and_gradient(PROBES)[1][0] == pytest.approx(slopes, rel=1e-3)
    slopes = optimize.approx_fprime(LOGS, lambda logs: fit(logs).negative_log_likelihood, 1e-6)
    assert fit(LOGS)._likelihood_gradient() == pytest.approx(slopes, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_tuning_finds_the_column_that_matters_in_any_unit(unit):
    first = GaussianProcess(POINTS, unit * np.sin(9 * POINTS[:, 0]))
    tuned, truth = first.tuned(), unit * np.sin(9 * PROBES[:, 0])
    assert tuned.hyperparameters[1:3].min() > tuned.hyperparameters[0] + 2
    before, after = (np.abs(fit.mean(PROBES) - truth).mean() for fit in (first, tuned))
    assert after < before / 10


def test_the_sum_of_squares_is_least_squares_where_points_are_uncorrelated():
    fit = GaussianProcess(POINTS, VALUES, np.array([-9.0, -9, -9, -30]))
    squares = np.linalg.lstsq(np.c_[np.ones(30), POINTS], VALUES**2)[1][0]
    assert fit.sum_of_squares(VALUES**2) == pytest.approx(squares)


def test_repeated_points_and_constant_values_are_fitted():
    fit = GaussianProcess(np.ones((5, 2)), np.full(5, 3.0)).tuned()
    assert fit.mean(PROBES[:, :2]) == pytest.approx(3)


@pytest.mark.parametrize(
    ("values", "form", "words"),
    [
        (VALUES[1:], {}, "one finite value for each row"),
        (VALUES * np.inf, {}, "one finite value for each row"),
        (VALUES, {"kernel": "cubic"}, "matern, gaussian"),
    ],
)
def test_bad_input_is_named(values, form, words):
    with pytest.raises(ValueError, match=words):
        GaussianProcess(POINTS, values, **form)
