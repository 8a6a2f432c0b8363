"""A stored reference belongs to the definition that it was computed for."""

import json
from dataclasses import replace

import pytest

import rbdo_bench as rb
from rbdo_bench.problems.references import DATA
from rbdo_bench.problems.references.definition import definition_digest

from ..toys import ramp

FILES = [
    pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stat().st_size > 50_000))
    for path in sorted(DATA.glob("*.json"))
]


@pytest.mark.parametrize("path", FILES)
def test_the_problem_is_the_one_that_its_reference_was_computed_for(path):
    name = path.stem.replace(".", ":", 1)
    stored = json.loads(path.read_text())["definition"]
    advice = f"recompute it: python -m rbdo_bench.problems.references {name} --write"
    assert definition_digest(rb.get_problem(name)) == stored, advice


@pytest.mark.parametrize(
    "changes",
    [
        {"target_pf": 1.01e-3},
        {"design": [rb.Continuous("x", 0.5, 8.1)]},
        {"random": {"z": rb.normal(0, 1.01)}},
        {"cost": lambda x: 1.001 * x[0]},
        {"limit_state": lambda x, z: x[0] - z[:, 0] - 0.01},
        {"constraints": lambda x: x - 7},
        {"failure_cost": 1},
        {"system": True},
    ],
)
def test_an_edit_changes_the_digest(changes):
    assert definition_digest(ramp(**changes)) != definition_digest(ramp())


def test_tidying_does_not():
    tidied = replace(ramp(), name="other", limit_state=lambda x, z: (3 * x - 3 * z) / 3)
    assert definition_digest(tidied) == definition_digest(ramp())
