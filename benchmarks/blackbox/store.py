"""The file of references."""

import json
from pathlib import Path

import rbdo_bench as rb

_FILE = Path(__file__).with_name("references.json")


def stored(name: str) -> rb.Reference | None:
    if (fields := json.loads(_FILE.read_text()).get(name)) is None:
        return None
    return rb.Reference(
        **fields,
        kind="computed",
        method="multistart, then SLSQP on probabilities from line sampling on a Sobol set",
        command=f"python -m benchmarks.blackbox.references {name}",
    )


def store(name: str, reference: rb.Reference) -> None:
    fields = {"cost": float(f"{reference.cost:.6g}"), "design": list(reference.design)}
    _FILE.write_text(json.dumps(json.loads(_FILE.read_text()) | {name: fields}, indent=1) + "\n")
