"""The members of the suite `classic`, against figures that were worked out by other code."""

import functools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.problems.classic import MEMBERS
from rbdo_bench.problems.classic.common.quadrature import squares_exceed
from rbdo_bench.problems.references import classic, stored
from rbdo_bench.problems.references.basins import bounds

get = functools.cache(rb.get_problem)
PAGE = Path(__file__).parents[2] / "docs/suites/classic.md"
WITH_FORMULA = [name for name in MEMBERS if get(name).exact_pf]

# At the start, or at the design in ELSEWHERE: the cost, and the margins at the inputs' means
# (of a system, the least).
ELSEWHERE = dict.fromkeys(["chance-norm", "chance-norm-correlated"], np.full(10, 2.0))
CHECKS = {
    "welded-beam-lee": (2.380897, [-1.8285e-4, 4.0844e-4, 0, 0.93699, 6.3687e-4]),
    "hock-schittkowski-113": (24.338, [0.01, -0.04, 0, 0.1491, 0.1026, 6.11605, -0.0057, 50.0692]),
    "youn-choi-quartic": (-0.833333, [5.25, 2.83893, 0.142857]),
    "coil-spring": (0.015, [1.78610, -0.457692, 1.809, 0.633333]),
    "roof-truss-normal": (35.512, [0.007197]),
    "concrete-beam": (67, [43.666, 1220, 1101]),
    "tolerance-cantilever": (-0.04, [3.64, 16.36, -80]),
    "beam-bar": (2100, [250]),
    "substation": (33, [2961.34]),
    "chance-norm": (-20, [100]),
    "chance-norm-correlated": (-20, [84.6]),
    "portfolio": (-1.15, [0.05]),
}
CHECK_PF = {
    "beam-bar": 0.0100570,
    "substation": 0.106258,
    "chance-norm": 0.0521874,
    "portfolio": 0.00341282,
}
# The optimum's cost and its error.
OPTIMA = {
    "welded-beam-lee": (2.591321, 1e-6),
    "hock-schittkowski-113": (27.74722, 1e-5),
    "youn-choi-quartic": (-1.732784, 1e-6),
    "coil-spring": (0.0231723, 1e-7),
    "roof-truss-normal": (38.0097, 3e-4),
    "concrete-beam": (174.167, 0.005),
    "tolerance-cantilever": (-0.713399, 1e-6),
    "beam-bar": (2513.803, 1e-3),
    "substation": (34.98938, 1e-5),
    "chance-norm": (-10 * np.sqrt(100 / stats.chi2.ppf(0.9**0.1, 10)), 1e-6),
    "chance-norm-correlated": (-18.662, 0.001),
    "portfolio": (-1.229051, 1e-6),
}


def check_design(name):
    return np.array(ELSEWHERE.get(name, get(name).start), float)


def failures(problem, x, samples, seed=0):
    """Count by constraint, without the estimators."""
    u = np.random.default_rng(seed).standard_normal((samples, problem.n_random))
    failed = problem.limit_state(x, problem._inputs.to_physical(x, u)).reshape(samples, -1) <= 0
    return np.atleast_1d((failed.any(axis=1) if problem.system else failed).sum(axis=0))


def assert_counts_agree(problem, pf, x, samples, seed=0):
    low, high = stats.binom.interval(1 - 1e-6, samples, pf)
    slack = 0.003 * samples * np.asarray(pf)  # the error that a formula may have
    counted = failures(problem, x, samples, seed)
    assert np.all((low - slack <= counted) & (counted <= high + slack)), (x, pf, counted)


def test_the_suite_has_large_and_rare_members():
    assert len(set(MEMBERS)) >= 20
    assert sum(get(name).n_design >= 5 for name in MEMBERS) >= 8
    assert sum(np.min(get(name).target_pf) < 5e-4 for name in MEMBERS) >= 3


@pytest.mark.parametrize("name", CHECKS)
def test_check_values(name):
    problem, x, (cost, margins) = get(name), check_design(name), CHECKS[name]
    laws = problem.random(x) if callable(problem.random) else problem.random
    g = problem.limit_state(x, np.array([[law.mean() for law in laws.values()]])).ravel()
    assert problem.cost(x) == pytest.approx(cost, rel=1e-5)
    assert ([g.min()] if problem.system else g) == pytest.approx(margins, rel=1e-4, abs=1e-9)
    if name in CHECK_PF:
        assert problem.exact_pf(x) == pytest.approx(CHECK_PF[name], rel=1e-5)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_reference_is_the_known_optimum(name):
    reference, (cost, error) = get(name).reference, OPTIMA[name]
    assert reference.cost == pytest.approx(cost, abs=2 * np.hypot(error, reference.std_error))


@pytest.mark.parametrize("name", [n for n in MEMBERS if " at (" in get(n).reference.paper])
def test_the_published_design_has_the_stated_cost_and_pf(name):
    problem = get(name)
    pattern = r"(\S+) at \((.*?)\).*true Pf (\S+) times"
    cost, design, ratio = re.search(pattern, problem.reference.paper).groups()
    x = np.array(design.split(","), float)
    pf = (problem.exact_pf or classic.integrator(name))(x)
    # Printed designs are rounded, the cantilever's to three digits.
    assert problem.cost(x) == pytest.approx(float(cost), rel=2e-3)
    assert np.max(pf) / problem.target_pf == pytest.approx(float(ratio), abs=0.006)


@pytest.mark.parametrize("name", MEMBERS)
def test_the_start_succeeds_in_no_tier(name):
    problem = get(name)
    score = rb.verify(problem, problem.start)
    assert score.pf_ratio > 2 or score.gap > problem.gaps[-1]


@pytest.mark.parametrize("name", MEMBERS)
def test_the_page_gives_the_members_figures(name):
    problem = get(name)
    row = re.search(rf"^\| `{name}` \|(.*)\|$", PAGE.read_text(), re.M)[1]
    sizes, _, optimum, cost, ratio = (cell.strip() for cell in row.split("|")[:5])
    assert sizes == f"{problem.n_design} / {problem.n_random} / {problem.modes}"
    assert optimum == f"{problem.reference.cost:.{len(optimum.partition('.')[2])}f}"
    assert cost.strip("()") in problem.reference.paper
    stated = re.search(r"true Pf (\S+) times", problem.reference.paper)
    assert ratio == (stated[1] if stated else "")


def far_designs(problem, count, rng):
    """Yield corners, inner points, and points between them where a constraint is at its edge."""
    lower, upper = bounds(problem)
    for _ in range(count):
        ends = lower + (upper - lower) * [rng.integers(0, 2, len(lower)), rng.random(len(lower))]
        yield from ends.copy()
        ends[1] = problem.reference.design if rng.random() < 0.5 else ends[1]
        unsafe = [failures(problem, x, 500) > 25 for x in ends]
        if len(changes := np.flatnonzero(unsafe[0] != unsafe[1])):
            j = rng.choice(changes)
            for _ in range(12):
                middle = ends.mean(axis=0)
                ends[int((failures(problem, middle, 500)[j] > 25) == unsafe[1][j])] = middle
            yield middle


@pytest.mark.parametrize(
    ("count", "samples"), [(2, 4000), pytest.param(12, 100_000, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("name", WITH_FORMULA)
def test_exact_pf_agrees_with_counting_far_from_the_optimum(name, count, samples):
    problem = get(name)
    for seed, x in enumerate(far_designs(problem, count, np.random.default_rng(count)), 1):
        assert_counts_agree(problem, problem.exact_pf(x), x, samples, seed)


@pytest.mark.parametrize("std", [0.7, 1, 2, 5])
@pytest.mark.parametrize("count", [1, 10])
def test_sums_of_squares_against_chi_square_laws(std, count):
    stds, limit = np.full(count, float(std)), 100 / std**2
    central, shifted = stats.chi2.sf(limit, count), stats.ncx2.sf(limit, count, 4 * count)
    assert squares_exceed(100, 0 * stds, stds) == pytest.approx(central, rel=1e-5, abs=0)
    assert squares_exceed(100, 2 * stds, stds) == pytest.approx(shifted, abs=1e-7)


def test_a_design_that_holds_nothing():
    assert rb.verify("chance-norm", np.zeros(10)).pf == 0
    assert rb.verify("portfolio", [0] * 50 + [1]).pf == 1


def test_the_correlated_norms_recipe_has_the_right_pf():
    name = "chance-norm-correlated"
    pf = classic.correlated_norm_pf(13)(x := check_design(name))
    assert pf == pytest.approx(0.2685, abs=1e-3)
    assert_counts_agree(get(name), pf, x, 20_000)


@pytest.mark.parametrize("name", ["two-bar-truss", "column-buckling", "portfolio"])
def test_a_closed_form_gives_the_stored_reference(name):
    assert classic.RECIPES[name]().cost == pytest.approx(stored(name).cost, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", MEMBERS)
def test_the_recipe_gives_the_stored_reference(name):
    assert classic.RECIPES[name]().cost == pytest.approx(stored(name).cost, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_FORMULA)
def test_sampling_confirms_the_formula_at_the_optimum(name):
    problem = get(name)
    x = problem.reference.design
    exact, sampled = rb.verify(problem, x), rb.verify(replace(problem, exact_pf=None), x)
    j = np.argmax(sampled.pf / np.asarray(problem.target_pf))
    assert sampled.pf[j] == pytest.approx(exact.pf[j], rel=4 * sampled.pf_cov[j])
