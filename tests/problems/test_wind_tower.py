import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy

import rbdo_bench as rb
from rbdo_bench.problems.references.tower_risk import Sample
from rbdo_bench.problems.tower import layout, sections, wind
from rbdo_bench.problems.tower.frame import Frame
from rbdo_bench.problems.tower.peaks import reduced_peaks
from rbdo_bench.problems.tower.response import response
from rbdo_bench.storage.fingerprint import fingerprint

from .tower_textbook import E, G, corner_drifts, dense_flexibility, members, peak_law, position

TOWER = rb.get_problem("wind-tower")
SMALL = rb.get_problem("wind-tower", storeys=6)


def any_design(problem, seed=0):
    return problem._space.sample(np.random.default_rng(seed), 1)[0]


def physical(problem, u):
    return problem._inputs.to_physical(problem._start, u)


def inputs(problem, count):
    return physical(problem, np.random.default_rng(1).standard_normal((count, problem.n_random)))


def test_size_and_frequencies_are_the_papers():
    assert (TOWER.n_design, TOWER.n_random, TOWER.modes, TOWER.system) == (375, 198, 90, True)
    assert response(TOWER.start).frequencies == pytest.approx([1.023, 1.118, 1.847], rel=0.05)


def test_statics_and_modes_match_a_dense_assembly():
    x = any_design(SMALL)
    flexibility = dense_flexibility(x)
    expected = corner_drifts(flexibility)
    assert np.abs(Frame(x).vectors - expected).max() < 1e-9 * np.abs(expected).max()
    squares = scipy.linalg.eigvalsh(np.linalg.inv(flexibility), np.diag(layout.floor_masses(6)))
    assert response(x).frequencies == pytest.approx(np.sqrt(squares[:3]), rel=1e-8)


@pytest.mark.slow
def test_statics_and_modes_match_opensees():
    ops = pytest.importorskip("openseespy.opensees")
    x = any_design(rb.get_problem("wind-tower", storeys=9))
    masses = layout.floor_masses(9)

    def tag(floor, column):
        return 100 * floor + column + 1

    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    for floor in range(10):
        for column in range(18):
            ops.node(tag(floor, column), *position(floor, column))
        if floor:
            ops.node(tag(floor, 50), 0.0, 0.0, 4.0 * floor)
            ops.fix(tag(floor, 50), 0, 0, 1, 1, 1, 0)
            ops.mass(tag(floor, 50), masses[0], masses[1], 0.0, 0.0, 0.0, masses[2])
            ops.rigidDiaphragm(3, tag(floor, 50), *(tag(floor, column) for column in range(18)))
    ops.fixZ(0.0, 1, 1, 1, 1, 1, 1)
    ops.geomTransf("Linear", 1, 1.0, 0.0, 0.0)
    ops.geomTransf("Linear", 2, 0.0, 0.0, 1.0)
    ops.uniaxialMaterial("Elastic", 1, E)
    for i, (kind, a, b, (area, inertia, torsion)) in enumerate(members(x), 1):
        if kind == "D":
            ops.element("Truss", i, tag(*a), tag(*b), area, 1)
        else:
            weak, axes = (inertia, 1) if kind == "C" else (inertia / 12, 2)
            ops.element(
                "elasticBeamColumn", i, tag(*a), tag(*b), area, E, G, torsion, inertia, weak, axes
            )
    load = np.random.default_rng(0).uniform(0, 1, (9, 3)) * [1e6, 1e6, 1e7]
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for floor, (fx, fy, torque) in enumerate(load, 1):
        ops.load(tag(floor, 50), fx, fy, 0.0, 0.0, 0.0, torque)
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    assert ops.analyze(1) == 0
    sway = [ops.nodeDisp(tag(floor, 0))[:2] for floor in range(10)]
    drifts, frequencies = np.diff(sway, axis=0).ravel() / 4, np.sqrt(ops.eigen(3))
    ops.wipe()
    errors = [
        np.abs(Frame(x).vectors @ load.ravel() / drifts - 1).max(),
        np.abs(response(x).frequencies / frequencies - 1).max(),
    ]
    print(f"OpenSees: {frequencies} rad/s; relative errors of drifts and frequencies {errors}")
    assert max(errors) < 1e-8


def test_peaks_invert_equation_14():
    scores, crossings, k = np.meshgrid(np.linspace(-8, 8, 33), [3, 50, 600, 2e4], [0.05, 0.5, 2.5])
    psi = reduced_peaks(scores, crossings, k)
    probability = peak_law(psi, crossings, k)
    assert probability == pytest.approx(scipy.stats.norm.cdf(scores), rel=1e-8, abs=0)
    assert 1 - probability == pytest.approx(scipy.stats.norm.sf(scores), rel=1e-8, abs=3e-16)
    assert np.all(np.diff(psi, axis=1) > 0)


@pytest.mark.parametrize(("problem", "spread"), [(SMALL, 1), (TOWER, 1), (TOWER, 3)])
def test_margins_match_brute_force_integration_of_equations_8_to_25(problem, spread):
    x, modes, storeys = any_design(problem), problem.modes, problem.modes // 2
    u = spread * np.random.default_rng(spread).standard_normal((1, problem.n_random))
    u[:, modes + 18 :] /= spread
    z = physical(problem, u)
    named = dict(zip(problem.random, z[0], strict=True))
    e1, e2, e3, e4, e5, e6, e7 = (named[f"e{i}"] for i in range(1, 8))
    v = e7 * e3 * (e5 * 2 / (e6 * 0.05)) ** (e4 * 0.0706) * e2 * e1 * named["v"]
    v *= np.log(180 / (e5 * 2)) / np.log(10 / (e6 * 0.05))
    scale = named["s1"] * named["w1"] * named["w2"] * named["w3"] * 0.625 * v**2

    flexibility, loads = Frame(x).flexibility, wind.loads(storeys)
    influence, stiffness = corner_drifts(flexibility), np.linalg.inv(flexibility)
    squares, shapes = scipy.linalg.eigh(stiffness, np.diag(layout.floor_masses(storeys)))
    shapes = shapes[:, :3]
    natural = np.sqrt(squares[:3]) * [named[f"s2_{j}"] for j in (1, 2, 3)]
    damping = 0.015 * np.array([named[f"s3_{j}"] for j in (1, 2, 3)])

    logs = np.linspace(-20, 12, 40_001)
    w = np.exp(logs)
    c = 2 * np.pi * 0.1 * v / 36
    spectra = [2 * size / (np.pi * v) / (1 + (w * size / v) ** 2) for size in (200, 50, 12)]
    spectra += [
        4 * b * c**3 / np.pi / ((c**2 - w**2) ** 2 + (2 * b * c * w) ** 2) for b in (0.25, 0.5)
    ]
    modal = np.einsum("lw,ljk->wjk", spectra, shapes.T @ loads.covariances @ shapes)
    transfer = 1 / (natural**2 - w[:, None] ** 2 + 2j * damping * natural * w[:, None])
    participation = influence @ stiffness @ shapes

    def moment(h, p):
        spectrum = (h[:, :, None] * modal * h[:, None].conj()).real
        integral = scipy.integrate.trapezoid(w[:, None, None] ** (p + 1) * spectrum, logs, axis=0)
        return np.diag(participation @ integral @ participation.T)

    areas = scipy.integrate.trapezoid(spectra * w, logs)
    background = np.diag(influence @ np.tensordot(areas, loads.covariances, 1) @ influence.T)
    std = np.sqrt(background + moment(transfer - natural**-2, 0))
    g0, g1, g2 = (moment(transfer, p) for p in range(3))
    crossings = 3600 * np.sqrt(g2) / (2 * np.pi * std)
    k = np.sqrt(2 * np.pi * (1 - g1**2 / (g0 * g2)))
    psi = [
        scipy.optimize.brentq(lambda psi, p, *law: peak_law(psi, *law) - p, 0.01, 12, args)
        for args in zip(scipy.stats.norm.cdf(z[0, -modes:]), crossings, k, strict=True)
    ]
    ratios = scale * (np.abs(influence @ loads.mean) + psi * std) / z[0, :modes]
    assert 1 - problem.limit_state(x, z)[0] == pytest.approx(ratios, rel=1e-5)


def test_static_loads_and_virtual_work_give_the_mean_demand_ratio():
    x, z = any_design(TOWER), inputs(TOWER, 300)
    found, loads = TOWER.influence.vectors(x), TOWER.influence.static_loads(x, z)
    assert found.vectors.shape == loads.shape == (90, 135)
    mean = (1 - TOWER.limit_state(x, z)).mean(axis=0)
    assert np.einsum("md,md->m", found.vectors, loads) == pytest.approx(mean, rel=1e-9)
    shares = found.explicit(loads)
    assert shares(x).shape == (90, 375)
    assert shares(x).sum(axis=1) == pytest.approx(mean, rel=1e-8)


@pytest.mark.parametrize("variable", [0, 7, 18, 24, 30, 47])
def test_a_share_follows_its_own_variable_with_the_true_slope(variable):
    x, loads = np.array(SMALL.start), SMALL.influence.static_loads(SMALL.start, inputs(SMALL, 9))
    shares, moved = Frame(x).explicit(loads), x.copy()
    moved[variable] *= 1 + 1e-5
    change = shares(moved) - shares(x)
    assert np.flatnonzero(change.any(axis=0)).tolist() == [variable]
    true = np.einsum("md,md->m", Frame(moved).vectors - Frame(x).vectors, loads)
    assert np.abs(change[:, variable] - true).max() < 1e-3 * np.abs(true).max()


def test_cost_is_the_weight_of_the_members():
    x = any_design(TOWER)
    volume = sum(s[0] * np.linalg.norm(position(*a) - position(*b)) for _, a, b, s in members(x))
    # The W24 weights are nominal, within 1% of area times density.
    assert sections.W24[:, 0] == pytest.approx(sections.W24[:, 1] * 490 / 144, rel=0.01)
    assert TOWER.cost(x) == pytest.approx(7.85 * volume, rel=2e-3)
    slopes = [(TOWER.cost(x + h) - TOWER.cost(x - h)) / 2e-3 for h in 1e-3 * np.eye(375)]
    assert TOWER.cost_gradient(x) == pytest.approx(slopes, rel=1e-6)


def test_a_batch_equals_its_rows_and_leaves_the_problem_unchanged():
    problem = rb.get_problem("wind-tower")
    before, x, z = fingerprint(problem), any_design(problem, 5), inputs(problem, 140)
    g = problem.limit_state(x, z)
    rows = np.vstack([problem.limit_state(x, row[None]) for row in z])
    assert np.abs(g - rows).max() < 1e-10
    assert fingerprint(problem) == before
    assert np.array_equal(pickle.loads(pickle.dumps(problem)).limit_state(x, z), g)


@pytest.mark.parametrize("storeys", [3, 45])
def test_margins_are_finite_far_out(storeys):
    problem = rb.get_problem("wind-tower", storeys=storeys)
    z = physical(problem, np.random.default_rng(0).choice([-8.0, 0, 8], (1500, problem.n_random)))
    for x in (problem._space.lower, problem._space.upper, any_design(problem)):
        g = problem.limit_state(x, z)
        assert np.all(np.isfinite(g) & (g < 1))


def test_correlated_peaks_share_one_score():
    correlated = rb.get_problem("wind-tower", peaks="correlated")
    z = inputs(correlated, 20)
    repeated = np.column_stack([z, *[z[:, -1]] * 89])
    assert np.array_equal(
        correlated.limit_state(TOWER.start, z), TOWER.limit_state(TOWER.start, repeated)
    )


def test_settings():
    assert rb.get_problem("wind-tower", peaks="correlated").reference.cost != TOWER.reference.cost
    assert SMALL.reference is None
    assert rb.get_problem("wind-tower", target_pf=0.01).reference is None
    for name, value in (("storeys", 10), ("storeys", 0), ("storeys", 48), ("peaks", "same")):
        with pytest.raises(rb.InputError, match=name):
            rb.get_problem("wind-tower", **{name: value})


def test_the_start_is_unsafe_and_a_design_well_inside_the_catalogue_is_safe():
    assert rb.estimate(TOWER, TOWER.start, "mc", samples=2000).pf[0] > 0.1
    inside = np.where(sections.is_column(375), 1.5, 279.0)
    assert rb.estimate(TOWER, inside, "mc", samples=20_000).pf[0] < 0.02 - 3 * np.sqrt(
        0.02 / 20_000
    )


def test_the_recipes_sensitivities_are_the_slopes_of_its_pf():
    x, sample = np.array(SMALL.start) * 0.99, Sample.draw(SMALL, np.zeros(SMALL.n_random), 2000, 0)
    pull, elasticities = sample.sensitivities(x, np.random.default_rng(0))
    direction = np.random.default_rng(0).random(len(x))
    change = np.log(sample.terms(x * (1 + 1e-6 * direction)).sum() / sample.terms(x).sum())
    assert pull @ elasticities @ direction == pytest.approx(change / 1e-6, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("peaks", ["independent", "correlated"])
def test_the_reference_verifies(peaks):
    problem = rb.get_problem("wind-tower", peaks=peaks)
    score = rb.verify(problem, problem.reference.design)
    assert score.success
    assert score.cost == pytest.approx(problem.reference.cost, rel=1e-12)
    assert score.pf[0] == pytest.approx(0.02, rel=4 * score.pf_cov[0])


def fresh_blocks(problem, size, count):
    """Importance samples around the reference, on seeds that its recipe does not use."""
    shift = np.zeros(problem.n_random)
    for seed in (50, 51):
        shift = Sample.draw(problem, shift, 4000, seed).shift(np.array(problem.reference.design))
    return [Sample.draw(problem, shift, size, 70_000 + block) for block in range(count)]


def pf_and_error(blocks, x):
    means = [block.terms(np.array(x)).mean() for block in blocks]
    return np.mean(means), scipy.stats.sem(means)


@pytest.mark.parametrize("peaks", ["independent", "correlated"])
def test_the_reference_is_at_the_target_itself_and_not_in_the_tiers_slack(peaks):
    problem = rb.get_problem("wind-tower", peaks=peaks)
    pf, error = pf_and_error(fresh_blocks(problem, 1000, 16), problem.reference.design)
    assert error < 0.005 * 0.02
    assert pf == pytest.approx(0.02, abs=4 * error)


@pytest.mark.slow
def test_stored_designs_that_are_lighter_than_the_reference_exceed_the_target():
    blocks, results = fresh_blocks(TOWER, 2000, 30), Path(__file__).parents[2] / "results"
    for study in ("auto", "tower"):
        runs = rb.load(results / study).runs
        lighter = runs[(runs.problem == "wind-tower") & (runs.cost < TOWER.reference.cost)]
        for run in lighter.itertuples():
            pf, error = pf_and_error(blocks, run.x)
            print(f"{run.method}, seed {run.seed}: {run.cost:.1f} t, Pf {pf:.5f} +- {error:.5f}")
            assert pf > 0.02


def test_stratified_samples_are_weighted_back_to_standard_normals():
    shift = np.zeros(SMALL.n_random)
    shift[[3, 20]] = 0.9, 1.2
    sample = Sample.draw(SMALL, shift, 4000, 0)
    # Along the shift only one slice straddles the boundary; across it the usual error is left.
    along, across = sample.u @ shift / 1.5, sample.u[:, [3, 20]] @ [0.8, -0.6]
    assert np.mean(sample.weights * (along > 2)) == pytest.approx(scipy.stats.norm.sf(2), rel=2e-3)
    terms = sample.weights * (along > 2) * (across > 1)
    exact = scipy.stats.norm.sf(2) * scipy.stats.norm.sf(1)
    assert terms.mean() == pytest.approx(exact, abs=4 * scipy.stats.sem(terms))
