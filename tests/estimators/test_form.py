from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import rbdo_bench as rb
from rbdo_bench.metering.first_order.design_point import DesignPointSearch

from ..rounded import FOOTING, ROUNDINGS, SIZE, footing_margin
from ..toys import oracle_for, ramp, standard
from .known import EMPTY, SIX, assert_gradient, estimate, repeat


@pytest.mark.parametrize("inputs", [1, 3, 800])
@pytest.mark.parametrize("beta", [-2.0, 0.0, 0.5, 5.0])
def test_a_half_space_takes_one_step(inputs, beta):
    normal = np.arange(inputs) % 2 - 1.0  # every other input is ignored
    normal /= np.linalg.norm(normal)
    found = estimate(lambda u: 7 * (beta - u @ normal), inputs, "form")
    assert found.pf == pytest.approx(stats.norm.sf(beta), rel=1e-6)
    assert found.design_points[0] == pytest.approx(beta * normal, abs=1e-6)
    assert np.isnan(found.cov[0])
    assert found.calls <= 2 * (inputs + 1) + 1 + 8  # the checks for rounding and a nearer point
    assert not found.warnings


def test_the_design_point_of_a_parabola_on_which_full_steps_diverge():
    def margin(u):
        return 3 - u[:, 0] + 0.5 * (u[:, 1] - 1) ** 2

    along = np.linspace(-2, 2, 400_001)
    beta = np.hypot(3 + 0.5 * (along - 1) ** 2, along).min()
    assert stats.norm.isf(estimate(margin, 2, "form").pf) == pytest.approx(beta, abs=1e-4)


@pytest.mark.parametrize(
    ("margin", "beta"),
    [
        (lambda u: 9 - u[:, 0] ** 2, 3),
        (lambda u: 4.5 - u[:, 0] * u[:, 1], 3),
        (lambda u: np.minimum(3 - u[:, 0], 1), 3),
        (lambda u: np.where(u[:, 0] < 1, np.inf, 3 - u[:, 0]), 3),
        (lambda u: np.where(u[:, 0] > 3.5, -np.inf, np.exp(3) - np.exp(u[:, 0])), 3),
        (lambda u: np.maximum(u[:, 0] - 2, -1), -2),
    ],
)
def test_stationary_flat_and_infinite_margins(margin, beta):
    assert stats.norm.isf(estimate(margin, 2, "form").pf) == pytest.approx(beta, abs=1e-4)


@pytest.mark.parametrize("margin", [*EMPTY, lambda u: np.zeros(len(u))])
def test_sure_failure(margin):
    assert estimate(lambda u: -margin(u), 2, "form").pf == 1


@pytest.mark.parametrize("margin", EMPTY)
def test_an_empty_failure_domain(margin):
    found = estimate(margin, 2, "form")
    assert found.pf == 0
    assert found.bound > 0
    assert found.calls < 400


@pytest.mark.parametrize(
    "problem",
    [
        standard(lambda u: np.ceil(2 - u[:, 0]), 2),
        standard(lambda u: np.sign(-1 - u[:, 0]), 2),
        standard(lambda u: np.column_stack([4 - u[:, 0], np.sign(2 - u[:, 1])]), 2, system=True),
        SIX["wedge"][0],
    ],
)
def test_without_a_design_point_nothing_is_claimed(problem):
    found = rb.estimate(problem, [1.0], "form")
    assert (found.pf[0], found.bound[0]) == (0, 1)
    assert np.isnan(found.design_points).all()
    assert "design point" in found.warnings[0]
    assert all(tail.exponential() == (0, 0) for tail in found.tails)


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_solver_that_rounds_its_output(rounding):
    problem = ramp(random=FOOTING, limit_state=footing_margin(rounding))
    found = rb.estimate(problem, [SIZE], "form", gradient=True)
    assert found.pf == pytest.approx(1e-3, rel=0.02)
    smooth = replace(problem, limit_state=footing_margin(None))
    expected = rb.estimate(smooth, [SIZE], "form", gradient=True).gradient
    assert found.gradient == pytest.approx(expected, rel=0.1)
    assert not found.warnings


@pytest.mark.parametrize(
    ("random", "margin", "words"),
    [
        ({}, lambda z: np.minimum(8 - z[:, 0] ** 2 - z[:, 1], 6 - z[:, 0] / 5 - z[:, 1]), "nearer"),
        ({}, lambda z: 5 - z[:, 0] - z[:, 1] ** 2 / 2, "nearer"),
        ({}, lambda z: np.round(3 - z.sum(axis=1), 1), "rounded"),
        ({"b": stats.bernoulli(0.005)}, lambda z: 3 - z[:, 0] - 9 * z[:, 1], "discrete"),
        ({"a": stats.uniform()}, lambda z: 2 - z[:, 0], "No limit state"),
    ],
)
def test_it_warns_of_what_it_has_seen(random, margin, words):
    random = dict.fromkeys("ab", rb.normal(0, 1)) | random
    found = rb.estimate(ramp(random=random, limit_state=lambda x, z: margin(z)), [1.0], "form")
    assert any(words in text for text in found.warnings)


def test_nan_surfaces():
    with pytest.raises(rb.AnalysisError, match="NaN"):
        estimate(lambda u: np.where(u[:, 0] > 1, np.nan, 3 - u[:, 0]), 2, "form")


@pytest.mark.parametrize("factor", [1e-200, 3.7, 1e200])
def test_the_scale_of_the_margin_does_not_matter(factor):
    problem = SIX["lognormals"][0]
    scaled = replace(problem, limit_state=lambda x, z: factor * problem.limit_state(x, z))
    plain, found = (rb.estimate(each, [1.0], "form") for each in (problem, scaled))
    assert (found.pf[0], found.calls) == pytest.approx((plain.pf[0], plain.calls), rel=1e-7)


@pytest.mark.parametrize(("modes", "beta"), [(2, 1.0), (5, 3.0), (12, 6.0), (3, -1.0)])
def test_a_system_of_equally_correlated_modes(modes, beta):
    def margins(u):
        never = np.full((len(u), 1), np.inf)
        return np.hstack([beta - 0.8 * u[:, :1] - 0.6 * u[:, 1:], never])

    def given(common):
        safe = stats.norm.logcdf((beta - 0.8 * common) / 0.6)
        return -np.expm1(modes * safe) * stats.norm.pdf(common)

    true = integrate.quad(given, -10, 15, epsabs=0, points=[beta])[0]
    assert estimate(margins, modes + 1, "form", system=True).pf == pytest.approx(true, rel=2e-3)


def test_a_system_of_opposite_and_repeated_modes():
    found = estimate(lambda u: np.hstack([3 - u, 3 + u, 6 - 2 * u]), 1, "form", system=True)
    assert found.pf == pytest.approx(2 * stats.norm.sf(3))


@pytest.mark.parametrize("system", [False, True])
@pytest.mark.parametrize("x", [0.7, 2.0, 5.0])
def test_the_gradient_of_ln_pf(system, x):
    def log_pf(x):
        pf = stats.norm.sf([x[0] - 1, np.log(4 * x[0])])
        return np.log([pf.sum() - pf.prod()] if system else pf)

    problem = ramp(
        random={"a": rb.normal(0, 1), "b": rb.normal(0, 1)},
        limit_state=lambda x, z: np.column_stack([x - 1 - z[:, 0], 4 * x - np.exp(z[:, 1])]),
        system=system,
    )
    runs = repeat(problem, "form", [x], 1, gradient=True)
    assert_gradient(runs, log_pf, np.array([x]), 0.01 if system else 1e-3)
    if not system:
        assert runs[0].calls == rb.estimate(problem, [x], "form").calls + 4


def test_the_tail_is_the_first_order_law():
    problem = SIX["lognormals"][0]
    oracle = oracle_for(problem)
    found = oracle.estimate([1.0], "form", 0)
    (tail,) = found.tails
    assert np.array_equal(oracle.margins([1.0], tail.near_u[0])[0], tail.near_g[:1])
    assert tail.probability(0.0) == pytest.approx(found.pf[0])
    (tail,) = estimate(lambda u: 6 - 2 * u[:, 0], 2, "form").tails
    assert tail.quantile(np.array([1e-5, 0.5])) == pytest.approx(
        stats.norm(6, 2).ppf([1e-5, 0.5]), abs=5e-3
    )


def test_a_start_near_the_design_point_saves_calls():
    oracle = oracle_for(SIX["lognormals"][0])
    cold = oracle.estimate([1.0], "form", 0)
    warm = DesignPointSearch(oracle, np.ones(1)).find(0, start=1.02 * cold.design_points[0])
    assert warm.converged
    assert warm.beta == pytest.approx(stats.norm.isf(cold.pf[0]), abs=1e-4)
    assert oracle.calls - cold.calls <= cold.calls / 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lognormals", "exponentials", "cantilever", "short-column"])
def test_against_openturns(name):
    ot = pytest.importorskip("openturns")
    problem = SIX[name][0] if name in SIX else rb.get_problem(name)
    x, oracle, inputs = problem.reference.design, oracle_for(problem), problem.n_random
    for mode, pf in enumerate(oracle.estimate(x, "form", 0).pf):
        g = ot.PythonFunction(inputs, 1, lambda u, j=mode: [oracle.margins(x, list(u))[0, j]])
        margin = ot.CompositeRandomVector(g, ot.RandomVector(ot.Normal(inputs)))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint([0.0] * inputs)
        peer = ot.FORM(solver, ot.ThresholdEvent(margin, ot.Less(), 0.0))
        peer.run()
        assert pf == pytest.approx(peer.getResult().getEventProbability(), rel=1e-4)
