"""One contract over every registered problem, and proof that each check can fail."""

import contextlib
import functools
import itertools
from dataclasses import replace

import cloudpickle
import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.storage.fingerprint import fingerprint
from rbdo_bench.testing import problems as contract
from rbdo_bench.testing.failure import CheckFailed, NotClaimed

from ..toys import ramp

get_problem = functools.cache(rb.get_problem)
CHEAP_CHECKS = [c for c in contract.PROBLEM_CHECKS if c is not contract.reference_succeeds]
DEAR_TO_VERIFY = ("braced-frame", "braced-frame-nominal", "hysteretic-frame")
DEAR_TO_VERIFY += (
    "concrete-beam",
    "speed-reducer",
    "ten-bar",
    "oscillator",
    "chance-norm-correlated",
    "isolated-building",
    "storey-dampers",
    "tuned-mass",
    "pounding",
)


def cases(slow=()):
    for name in rb.list_problems():
        if get_problem(name).n_design > 10_000:  # seconds for each analysis
            yield pytest.param(name, marks=pytest.mark.slow)
            yield f"{name}:coarsen=4"
        else:
            yield pytest.param(name, marks=pytest.mark.slow) if name in slow else name


@pytest.mark.parametrize("check", CHEAP_CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("name", list(cases()))
def test_contract(name, check):
    with contextlib.suppress(NotClaimed):
        check(get_problem(name))


@pytest.mark.parametrize("name", list(cases(slow=DEAR_TO_VERIFY)))
def test_the_reference_succeeds(name):
    contract.reference_succeeds(get_problem(name))


@pytest.mark.parametrize("name", rb.list_problems())
def test_a_shipped_problem_says_what_it_is(name):
    problem = get_problem(name)
    assert problem.modes
    assert "Source" in problem.description
    assert problem.reference.design is not None
    assert problem.reference.method
    assert problem.reference.kind == "exact" or problem.reference.command


@pytest.mark.parametrize("name", list(cases()))
def test_a_problem_travels_to_workers_and_keeps_its_fingerprint_in_use(name):
    problem = rb.get_problem(name)
    before = fingerprint(problem)
    contract.shapes(problem)
    contract.shapes(cloudpickle.loads(cloudpickle.dumps(problem)))
    assert fingerprint(problem) == before == fingerprint(rb.get_problem(name))


def broken_problems():
    ticks, frame = itertools.count(), get_problem("two-dof-frame")
    other = replace(
        frame.linear, impulse_responses=lambda x, p: frame.linear.impulse_responses(1.01 * x, p)
    )
    yield contract.determinism, ramp(limit_state=lambda x, z: z[:, 0] + next(ticks))
    yield contract.batches_equal_rows, ramp(limit_state=lambda x, z: z[:, 0] - z.mean())
    yield contract.gradients, ramp(gradients=rb.Gradients(lambda x, z, modes: 1.001 + 0 * z))
    yield contract.gradients, ramp(cost_gradient=lambda x: [-1.0])
    yield contract.linear_response, replace(frame, linear=other)
    yield (
        contract.linear_response,
        replace(frame, limit_state=lambda x, z: frame.limit_state(x, z) + 0.01),
    )
    yield contract.formulas, ramp(exact_pf=lambda x: 1.5 * stats.norm.sf(x[0]))
    yield contract.formulas, ramp(loss=lambda x, z, g: np.abs(z[:, 0]), exact_loss=lambda x: 0.81)
    yield contract.reference_succeeds, ramp(reference=rb.Reference(2.9, [2.9]))
    yield contract.reference_succeeds, ramp(reference=rb.Reference(3.2, [3.1]))


@pytest.mark.parametrize(("check", "problem"), list(broken_problems()))
def test_a_broken_problem_is_caught(check, problem):
    with pytest.raises(CheckFailed):
        check(problem)
