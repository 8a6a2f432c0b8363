import pickle

import numpy as np
import pytest
import skfem
from scipy import integrate, spatial, stats
from skfem.models.elasticity import lame_parameters, linear_elasticity

import rbdo_bench as rb
from rbdo_bench.problems.large.l_beam import L_BEAM
from rbdo_bench.problems.large.l_beam_3d import L_BEAM_3D
from rbdo_bench.problems.large.mbb_beam import MBB_BEAM
from rbdo_bench.problems.references.beams import RECIPES, optimum
from rbdo_bench.problems.references.beams_optimality import allowed_compliance, descend, objective
from rbdo_bench.problems.topology.filter import ConeFilter

BEAMS = {beam.name: beam for beam in (MBB_BEAM, L_BEAM, L_BEAM_3D)}
UNIT = np.ones((1, 2))


def unit_compliance(problem, x):
    return problem.loss(x, UNIT, problem.limit_state(x, UNIT)[:, None])[0]


def some_design(problem):
    return np.random.default_rng(0).uniform(0.1, 0.9, problem.n_design)


def filter_matrix(centres):
    weights = np.maximum(1.5 - spatial.distance.cdist(centres, centres), 0)
    return weights / weights.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("name", "size", "half", "solid", "striped", "tau"),
    [
        ("mbb-beam", 4800, 1026.843, 128.3554, 687.30955, 0.25),
        ("l-beam", 2880, 1872.260, 234.0325, 1117.7143, 0.25),
    ],
)
def test_check_values_of_compliance(name, size, half, solid, striped, tau):
    problem = rb.get_problem(name)
    assert unit_compliance(problem, problem.start) == pytest.approx(half, abs=5e-4)
    assert unit_compliance(problem, np.ones(size)) == pytest.approx(solid, abs=5e-5)
    stripes = 0.3 + 0.1 * (np.arange(size) % 7)
    assert unit_compliance(problem, stripes) == pytest.approx(striped, rel=5e-8)
    assert problem.cost(np.ones(size)) == pytest.approx(tau * size)


def test_check_values_of_probability():
    assert MBB_BEAM.pf_at(300) == pytest.approx(2.20491e-2, abs=5e-8)
    assert L_BEAM.pf_at(300) == pytest.approx(3.44742e-4, abs=5e-10)
    allowed = [allowed_compliance(beam) for beam in BEAMS.values()]
    assert allowed == pytest.approx([210.848, 344.242, 57.764], abs=5e-4)


@pytest.mark.parametrize(
    ("name", "coarsen"), [("mbb-beam", 4), ("l-beam", 3), ("l-beam", 8), ("l-beam-3d", 12)]
)
def test_compliance_and_volume_agree_with_scikit_fem(name, coarsen):
    problem, lengths = rb.get_problem(name, coarsen=coarsen), BEAMS[name].domain.lengths
    lines = [np.arange(0.0, length + 1, coarsen) for length in lengths]
    solid = len(lengths) == 3
    mesh = (skfem.MeshHex if solid else skfem.MeshQuad).init_tensor(*lines)
    if name != "mbb-beam":
        mesh = mesh.restrict(lambda p: (p[0] < 24) | (p[1] < 24))
    basis = skfem.Basis(
        mesh, skfem.ElementVector(skfem.ElementHex1() if solid else skfem.ElementQuad1())
    )
    centres, x = mesh.p[:, mesh.t].mean(axis=1), np.empty(mesh.nelements)
    x[np.lexsort(centres[::-1])] = design = some_design(problem)
    density = filter_matrix(centres.T / coarsen) @ x
    lame, shear = lame_parameters(1.0, 0.3)
    form = linear_elasticity(lame if solid else 2 * lame * shear / (lame + 2 * shear), shear).form
    modulus = 1e-9 + (1 - 1e-9) * density[:, None] ** 3
    matrix = skfem.BilinearForm(lambda u, v, w: modulus * form(u, v, w)).assemble(basis)

    dofs, (px, py) = basis.nodal_dofs, mesh.p[:2]
    if name == "mbb-beam":
        point, held = [0, 40], np.append(dofs[0, px == 0], dofs[1, (px == 120) & (py == 0)])
    else:
        point, held = [72, 12, 12][: len(lengths)], dofs[:, py == 72].ravel()
    load = np.zeros(basis.N)
    load[dofs[1]] = -np.maximum(1 - np.abs(mesh.p.T - point) / coarsen, 0).prod(axis=1)
    u = skfem.solve(*skfem.condense(matrix, load, D=held))

    assert unit_compliance(problem, design) == pytest.approx(load @ u, rel=1e-8)
    volume = density.sum() * coarsen ** len(lengths)
    assert problem.cost(design) == pytest.approx((0.01 if solid else 0.25) * volume)


@pytest.mark.parametrize("shape", [(9,), (7, 5), (4, 5, 3)])
def test_the_filter_is_its_matrix(shape):
    rng = np.random.default_rng(1)
    active = rng.random(shape) < 0.8
    matrix, x = filter_matrix(np.argwhere(active)), rng.random(active.sum())
    assert ConeFilter(active)(x) == pytest.approx(matrix @ x)
    assert ConeFilter(active).pull_back(x) == pytest.approx(matrix.T @ x)


@pytest.mark.parametrize("name", BEAMS)
def test_gradients_match_finite_differences(name):
    problem = rb.get_problem(name, coarsen=4)
    x, z = some_design(problem), np.array([[1.3, 0.8], [-0.4, 1.1]])

    def values(x):
        g = problem.limit_state(x, z)
        return np.concatenate([g, problem.loss(x, z, g[:, None]), [problem.cost(x)]])

    offered = problem.gradients
    jacobian = np.vstack(
        [offered.margin(x, z, np.zeros(2, int)), offered.loss(x, z), problem.cost_gradient(x)]
    )
    for direction in np.random.default_rng(2).standard_normal((3, len(x))):
        slope = (values(x + 1e-4 * direction) - values(x - 1e-4 * direction)) / 2e-4
        assert jacobian @ direction == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("beam", [MBB_BEAM, L_BEAM], ids=lambda beam: beam.name)
def test_pf_agrees_with_an_integral_over_the_load_instead(beam):
    spread = np.sqrt(np.log1p(beam.modulus_std**2))
    modulus = stats.lognorm(spread, scale=np.exp(-(spread**2) / 2))
    load = np.linspace(-6, 8, 28_001)
    density, found = stats.norm.pdf(load, beam.load_mean, beam.load_std), []
    for c in (30, 60, 100, 300, 1000, 1e4, 1e5):
        found.append(integrate.simpson(density * modulus.cdf(c * load**2 / beam.limit), x=load))
        assert beam.pf_at(c) == pytest.approx(found[-1], rel=1e-9, abs=0)
    assert found[0] < 1e-15
    assert found[-1] > 0.9


@pytest.mark.parametrize("name", ["mbb-beam", "l-beam", "l-beam-3d:coarsen=6"])
def test_an_empty_beam_is_a_billion_times_softer_than_a_solid_one(name):
    problem = rb.get_problem(name)
    empty = np.zeros(problem.n_design)
    assert unit_compliance(problem, empty) == pytest.approx(
        1e9 * unit_compliance(problem, empty + 1)
    )
    assert 0.9999 < problem.exact_pf(empty) <= 1


@pytest.mark.parametrize("name", ["mbb-beam", "l-beam"])
def test_a_beam_cut_in_two_is_analysed_and_fails(name):
    problem = rb.get_problem(name)
    x = np.ones(problem.n_design)
    x[len(x) * 4 // 6 : len(x) * 5 // 6] = 0
    assert rb.verify(problem, x).pf[0] > 0.999


def test_remembered_designs_change_nothing():
    problem = rb.get_problem("l-beam:coarsen=4")
    x, size = some_design(problem), len(pickle.dumps(problem.limit_state))
    first, gradient = unit_compliance(problem, x), problem.gradients.loss(x, UNIT).copy()
    problem.gradients.loss(x, UNIT)[:] = 0
    assert np.array_equal(problem.gradients.loss(x, UNIT), gradient)
    for _ in range(6):
        x /= 2
        assert unit_compliance(problem, x) > first
    assert unit_compliance(problem, 64 * x) == first
    assert len(pickle.dumps(problem.limit_state)) == size


def test_pictures_are_upright():
    for name in ("l-beam", "l-beam-3d"):
        problem = rb.get_problem(name, coarsen=4)
        left_half = (np.arange(problem.n_design) < problem.n_design / 2).astype(float)
        picture = problem.picture(left_half)
        assert picture.shape == (18, 18)
        assert np.isnan(picture[:12, 6:]).all()
        assert np.isfinite(picture).sum() == 180
        assert picture[[0, -1, -1], [0, 0, -1]] == pytest.approx([1, 1, 0])


def test_settings():
    with pytest.raises(rb.InputError, match="coarsen=3 does not divide the mesh; it can be 1, 2,"):
        rb.get_problem("mbb-beam:coarsen=3")
    with pytest.raises(rb.InputError, match="coarsen"):
        rb.get_problem("l-beam:coarsen=24")
    assert rb.get_problem("l-beam:coarsen=6").reference is None
    stricter = rb.get_problem("l-beam:coarsen=4,target_pf=1e-4")
    assert stricter.reference is None
    assert stricter.target_pf == 1e-4


@pytest.mark.parametrize(
    "label",
    [pytest.param(k, marks=[pytest.mark.slow] if k == "l-beam-3d" else []) for k in RECIPES],
)
def test_a_stored_design_has_the_stored_cost_and_just_meets_the_target(label):
    problem = rb.get_problem(label)
    score = rb.verify(problem, problem.reference.design)
    assert score.cost == pytest.approx(problem.reference.cost, rel=1e-7)
    assert 0.99 < score.pf_ratio <= 1


def test_references_beat_those_of_an_independent_code():
    assert rb.get_problem("mbb-beam").reference.cost < 789.5
    assert rb.get_problem("l-beam").reference.cost < 473.9


def test_a_recipe_gives_its_stored_reference():
    label = "l-beam:coarsen=4"
    assert RECIPES[label]().cost == pytest.approx(rb.get_problem(label).reference.cost, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beam", "cost", "pf"), [(MBB_BEAM, 725.9, 2.35e-2), (L_BEAM, 410.8, 1.51e-2)]
)
def test_optima_without_the_constraint_are_near_those_of_an_independent_code(beam, cost, pf):
    x = descend(beam, rb.get_problem(beam.name).start, np.inf, np.full(150, 3.0))
    assert objective(beam, x) == pytest.approx(cost, rel=0.005)
    assert beam.exact_pf(x) == pytest.approx(pf, rel=0.05)
    best = optimum(beam)
    assert objective(beam, best) < cost
    print(beam.name, [(objective(beam, found), beam.exact_pf(found)) for found in (x, best)])


@pytest.mark.parametrize(
    ("name", "coarsen"),
    [("mbb-beam", size) for size in (5, 8, 10, 20, 40)]
    + [("l-beam", size) for size in (3, 6, 8, 12)]
    + [("l-beam-3d", size) for size in (8, 12)],
)
def test_the_constraint_is_active_and_within_reach_on_coarse_meshes(name, coarsen):
    beam, start = BEAMS[name].coarsened(coarsen), rb.get_problem(name, coarsen=coarsen).start
    unconstrained = descend(beam, start, np.inf, np.full(40, 3.0))
    assert beam.exact_pf(2 * start) < beam.target_pf < beam.exact_pf(unconstrained)
