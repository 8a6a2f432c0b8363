"""The examples of users' own structures, against closed forms."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.stats import norm

import rbdo_bench as rb
from rbdo_bench.metering.meter import Meter
from rbdo_bench.metering.oracle import Oracle
from rbdo_bench.plugins.specs import find
from rbdo_bench.testing import problems as contract

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def examples(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    return shutil.copytree(EXAMPLES, tmp_path / "my examples; $HOME")


def test_an_external_solver_serves_parallel_workers(examples):
    def fixed(oracle, rng):
        return [32.0, 128.0]

    spec = f"{examples}/external_solver.py::beam"
    runs = rb.shootout(spec, fixed, seeds=2, jobs=2, verifier_calls=20_000).runs
    load, modulus = np.log1p(0.2**2), np.log1p(0.05**2)  # variances of the logarithms
    median = np.log(4 * 5000 * 2000**3 / (2e5 * 32 * 128**3)) - (load - modulus) / 2
    pf = norm.sf(np.log(10), median, np.sqrt(load + modulus))
    assert list(runs.status) == ["converged"] * 2
    # The verifier stops early at a design so unsafe, but not before 1,000 samples.
    assert np.allclose(runs.pf_ratio * 1e-2, pf, rtol=0, atol=4 * np.sqrt(pf * (1 - pf) / 1000))


def test_a_failing_solver_is_quoted(examples):
    (examples / "beam_solver.py").write_text("raise SystemExit('no licence')")
    result = rb.solve(f"{examples}/external_solver.py::beam", "sao")
    assert result.status == "error"
    assert "no licence" in result.reason


def need_opensees():
    try:
        pytest.importorskip("openseespy.opensees", exc_type=ImportError)
    except RuntimeError as error:  # what OpenSeesPy raises when libblas is missing
        pytest.skip(str(error))


@pytest.mark.slow
def test_the_opensees_truss(examples):
    need_opensees()
    file, (outer, middle) = examples / "opensees_truss.py", (400.0, 250.0)
    centre = 100 * middle / (middle + outer / np.sqrt(2))
    sides = (100 - centre + np.array([40, -40])) / np.sqrt(2)
    forces = find(f"{file}::bar_forces")(np.array([outer, middle]), 40, 100)
    assert forces == pytest.approx([sides[0], centre, sides[1]])
    study = rb.shootout(
        f"{file}::truss", "sao", seeds=2, budget=20_000, jobs=2, verifier_calls=20_000
    )
    assert study.runs.pf_ratio.between(0.5, 2).all()  # the loose tier's factor


def test_histories_from_opensees_recorders(examples):
    need_opensees()
    problem = rb.get_problem(f"{examples}/opensees_histories.py::frame")
    contract.histories(problem)
    oracle, x = Oracle(problem, Meter(2)), np.array([1.2, 0.8])
    u = np.random.default_rng(0).standard_normal(problem.n_random) * [[0.01], [2.0]]
    weak, strong = oracle.states(x, u).states

    stiffness = 18e6 / 30e3 * np.array([[x.sum(), -x[1]], [-x[1], x[1]]])
    rates = np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -np.eye(2)]])
    # Newmark's average acceleration is the trapezoidal rule.
    system = signal.cont2discrete((rates, -np.c_[[0, 0, 1, 1]], np.eye(4), 0), 0.01, "bilinear")
    elastic = signal.dlsim(system, np.r_[0, oracle.excitation(x, u)[0, :, 0]])[1]
    assert np.allclose(weak[:, :4], elastic, rtol=0, atol=1e-9)
    assert weak[:, 4:] == pytest.approx(18e6 * x * np.diff(weak[:, :2], prepend=0), abs=1e-3)
    assert np.abs(strong[:, 4]).max() < 0.7 * 18e6 * x[0] * np.abs(strong[:, 0]).max()  # it yields
