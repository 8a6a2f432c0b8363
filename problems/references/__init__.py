"""References that take too long to compute on import, and the recipes that compute them.

A module of this package offers `RECIPES`, from a problem's name to a function that returns its
`Reference` without any registered method. `python -m rbdo_bench.problems.references NAME`
runs one; with `--write` it also replaces the stored file. That holds a digest of the problem's
definition, so that a test fails when a problem is edited and its reference is not recomputed.
"""

import json
from pathlib import Path

import numpy as np

import rbdo_bench as rb

from .definition import definition_digest

DATA = Path(__file__).parent / "data"


def _path(name: str) -> Path:
    return DATA / f"{name.replace(':', '.')}.json"


def stored(name: str, paper: str = "") -> rb.Reference | None:
    """Return the stored reference of the problem with this name and settings, if there is one."""
    if not _path(name).exists():
        return None
    fields = json.loads(_path(name).read_text(encoding="utf-8"))
    del fields["definition"]
    return rb.Reference(
        **fields, command=f"python -m rbdo_bench.problems.references {name}", paper=paper
    )


def store(name: str, reference: rb.Reference) -> None:
    problem = rb.get_problem(name)
    fields = {key: getattr(reference, key) for key in ("cost", "std_error", "kind", "method")}
    fields["design"] = np.asarray(reference.design).tolist()
    fields["definition"] = definition_digest(problem)
    _path(name).write_text(json.dumps(fields) + "\n", encoding="utf-8")
