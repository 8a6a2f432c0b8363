"""What `list` and `describe` say of suites."""

from typing import Any

from ..plugins.specs import get_problem
from ..plugins.suite import Suite
from ..plugins.suites import conditions_of
from .output import print_table, printable


def suite_facts(chosen: Suite) -> dict[str, Any]:
    members = [
        {
            "name": problem.name,
            "variables": problem.n_design,
            "inputs": problem.n_random,
            "target_pf": None if problem._targets is None else float(problem._targets.min()),
            "tags": list(problem.tags),
        }
        for problem in map(get_problem, chosen)
    ]
    about = {"name": chosen.name, "kind": "suite", "description": chosen.description}
    return about | {"version": chosen.version, **conditions_of(chosen), "members": members}


def print_suite(facts: dict[str, Any]) -> None:
    print(f"{printable(facts['name'])} (suite, version {facts['version']})\n")
    print(*map(printable, facts["description"].splitlines()), "", sep="\n")
    conditions = [
        ("budgets", ", ".join(f"{rung:,}" for rung in facts["budget"])),
        *((key, facts[key]) for key in ("seeds", "starts", "max_designs") if key in facts),
    ]
    print_table((), conditions, left=2)
    print()
    rows = [
        (
            member["name"],
            ", ".join(tag for tag in member["tags"] if not tag.endswith(("variables", "inputs"))),
            f"{member['variables']:,}",
            f"{member['inputs']:,}",
            "-" if member["target_pf"] is None else f"{member['target_pf']:.2g}",
        )
        for member in facts["members"]
    ]
    print_table(("member", "tags", "variables", "inputs", "target Pf"), rows, left=2)
