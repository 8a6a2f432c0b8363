"""The augmented space, and explicit problems on a box."""

import tracemalloc

import numpy as np
import pytest
from scipy import integrate, special

import rbdo_bench as rb
from rbdo_bench.metering.meter import Meter
from rbdo_bench.toolkit import AugmentedSample
from rbdo_bench.toolkit.box import Box

CATALOGUE = [0.0, 0.2, 0.3, 1.0]


def oracle_of(meter=None, **changes):
    fields = {
        "name": "plane",
        "design": [rb.Continuous("a", 2, 5), rb.Discrete("b", CATALOGUE)],
        "random": {"z": rb.normal(0, 1)},
        "cost": lambda x: x[0] + x[1],
        "limit_state": rb.per_row(lambda x, z: x[..., 0] + x[..., 1] - z[:, 0]),
        "target_pf": 1e-3,
    }
    return rb.Oracle(rb.Problem(**fields | changes), meter or Meter(10**8))


def test_pf_and_the_law_of_failed_designs_match_quadrature():
    oracle = oracle_of()
    box = Box.around(oracle, np.array([3.5, 0.3]), np.array([1.0, 1.0]))
    mass, moment = (
        np.array(
            [
                integrate.quad(lambda a, b=b, k=k: a**k * special.ndtr(-a - b), 3, 4)[0]
                for b in CATALOGUE
            ]
        )
        for k in (0, 1)
    )
    exact = np.r_[mass.mean(), moment.sum() / mass.sum(), mass / mass.sum()]
    found, claimed = [], []
    for seed in range(120):
        [run] = AugmentedSample.simulate(oracle, box, seed, 3000)
        mean, error = run.mean(np.c_[run.designs[:, 0], run.designs[:, 1:] == CATALOGUE])
        found.append(np.r_[run.pf, mean])
        claimed.append(np.r_[run.pf * run.cov, error])
    scatter = np.std(found, axis=0, ddof=1)
    assert np.all(np.abs(np.mean(found, axis=0) - exact) < 4 * scatter / np.sqrt(120))
    # A standard deviation from 120 runs has an error of 6.5%.
    assert np.sqrt(np.mean(np.square(claimed), axis=0)) == pytest.approx(scatter, rel=0.26)


@pytest.mark.parametrize("system", [False, True])
def test_each_constraint_has_its_result_and_all_is_metered(system):
    rows, meter = [], Meter(10**6)

    def modes(x, z):
        rows.append(len(z))
        return np.c_[x[0] - 3.5 + 0 * z, 1 + z**2]

    oracle = oracle_of(meter, limit_state=modes, system=system)
    first, *rest = AugmentedSample.simulate(oracle, Box.whole(oracle), 0, 400, min_pf=1e-3)
    assert abs(first.pf - 0.5) < 4 * 0.025
    assert first.designs[:, 0].max() <= 3.5
    assert [(r.pf, r.designs.shape) for r in rest] == [(0, (0, 2))] * (not system)
    assert (meter.calls, meter.reliability_analyses) == (sum(rows), 1)
    with pytest.raises(rb.BudgetExhausted):
        AugmentedSample.simulate(oracle, Box.whole(oracle), 0, 10**6)


def test_failure_can_be_redefined():
    oracle = oracle_of()
    [run] = AugmentedSample.simulate(
        oracle, Box.whole(oracle), 0, 4000, margins=lambda x, g: g - x.sum(1)[:, None]
    )
    assert abs(run.pf - 0.5) < 4 * 0.5 / np.sqrt(4000)


def test_bad_maps_and_estimators_that_need_more_than_a_black_box_are_refused():
    oracle = oracle_of()
    uniform = Box.whole(oracle).designs
    with pytest.raises(rb.InputError, match="designs must return shape"):
        oracle.estimate_augmented(lambda u: oracle.start, "subset", 0)
    with pytest.raises(rb.InputError, match="design variable 'a'"):
        oracle.estimate_augmented(lambda u: u, "subset", 0)
    with pytest.raises(rb.InputError, match="margins must return shape"):
        oracle.estimate_augmented(uniform, "subset", 0, margins=lambda x, g: g * np.nan)
    frame = rb.Oracle(rb.get_problem("two-dof-frame"), Meter(10**4))
    with pytest.raises(rb.InputError, match="augmented space does not offer"):
        frame.estimate_augmented(Box.whole(frame).designs, "au-beck", 0)


def test_many_inputs_are_split_into_runs_that_fit_in_memory():
    oracle = oracle_of(
        random={f"z{i}": rb.normal(0, 1) for i in range(1501)},
        limit_state=rb.per_row(lambda x, z: x[..., 0] - 3.5 - z[:, 0]),
    )
    tracemalloc.start()
    [run] = AugmentedSample.simulate(oracle, Box.whole(oracle), 0, 30_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000 * 1501 * 8
    assert abs(run.pf - 0.5) < 4 * 0.5 / np.sqrt(30_000)
    assert len(np.unique(run.families)) == len(run.designs) == round(run.pf * 30_000)
