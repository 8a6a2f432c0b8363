"""Which versions of the verifier judged a study's runs."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

ADVICE = "`rbdo-bench rescore DIR` scores stored designs again without rerunning a method"


def judges(records: Iterable[dict[str, Any]]) -> dict[int, int]:
    """Count the scored runs by their verifier's version."""
    return dict(sorted(Counter(r["verifier_version"] for r in records if r["score"]).items()))


def mixed_judges(records: Iterable[dict[str, Any]]) -> str:
    """Say that the runs had several judges; an empty string if they had one."""
    counts = [f"{runs:,} by version {version}" for version, runs in judges(records).items()]
    if len(counts) < 2:
        return ""
    return f"These runs were judged by different versions of the verifier: {', '.join(counts)}"
