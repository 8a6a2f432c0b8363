"""An estimator under test: how it is run, and the cases that it answers for."""

import zlib
from collections.abc import Callable
from functools import cached_property

import numpy as np
from hypothesis import strategies as st

from ..arrays import Array
from ..errors import BudgetExhausted
from ..metering.meter import Meter
from ..metering.oracle import Oracle
from ..model.estimate import Estimate
from ..plugins.entries import Estimator
from . import cases, strategies
from .cases import Case
from .crashes import Crashed
from .failure import NotClaimed
from .statistics import SLACK
from .strategies import Cases

FEW_INPUTS = 20
# A larger default is cut to this, since the checks repeat an estimate thousands of times.
_SAMPLES = 1000
# Cases keep calls times inputs under this, if they can.
_NUMBERS = 2_000_000
# An estimate that wants more calls is taken never to end.
_ENDLESS = 20_000_000

# Each family of cases, its most inputs, and the claims that make an estimator answer for it.
FAMILIES: dict[str, tuple[Callable[..., Cases], int, tuple[str, ...]]] = {
    "half_spaces": (strategies.half_spaces, FEW_INPUTS, ()),
    "lognormal_products": (strategies.lognormal_products, 10, ()),
    "several_modes": (strategies.separate_modes, 3, ()),
    "curved": (strategies.paraboloids, 5, ("curved",)),
    "spheres": (strategies.spheres, 5, ("curved", "series")),
    "series": (strategies.series_systems, 5, ("series",)),
    "parallel": (strategies.parallel_systems, 3, ("parallel",)),
    "steps": (strategies.staircases, 5, ("steps",)),
    "first_passage": (strategies.first_passages, FEW_INPUTS, ("first_passage",)),
}


class Subject:
    """Runs an estimator on cases. Repetition i of a case has a seed of its own, and is kept."""

    def __init__(self, estimator: Estimator, seed: int) -> None:
        default = estimator.defaults.get("samples")
        if "samples" not in estimator.settings and isinstance(default, int) and default > _SAMPLES:
            estimator = _with_fewer_samples(estimator)
        self.estimator, self.seed = estimator, seed
        self.linear = "linear" in estimator.needs
        self._runs: dict[tuple[str, float], list[Array]] = {}

    def claims(self, *names: str) -> None:
        for name in names:
            if name in self.estimator.disclaims:
                raise NotClaimed(f"it disclaims {name!r}")

    def run(self, case: Case, repetition: int = 0, shift: float = 0.0) -> Estimate:
        """Estimate with the threshold lowered by `shift`; the seed is not the case's own."""
        if obstacle := self.estimator.obstacle(case.problem):
            raise NotClaimed(f"it {obstacle}")
        oracle = Oracle(case.problem, Meter(_ENDLESS))
        rng = np.random.default_rng([self.seed, repetition])
        try:
            return oracle.estimate(case.x - shift, self.estimator, rng)
        except BudgetExhausted:
            raise Crashed(f"it did not end within {_ENDLESS:,} calls") from None

    def repeated(self, case: Case, count: int, shift: float = 0.0) -> Array:
        """Return pf, cov and bound of independent runs, (3, count, constraints)."""
        runs, first = (
            self._runs.setdefault((repr(case), shift), []),
            zlib.crc32(repr(case).encode()),
        )
        while len(runs) < count:
            if len(runs) >= 16 and 0 < runs[0][0].min() < 1 and _all_alike(runs):
                runs += runs[:1] * (count - len(runs))  # the estimator is deterministic
            else:
                found = self.run(case, first + len(runs), shift)
                runs.append(np.array([found.pf, found.cov, found.bound]))
        return np.stack(runs[:count], axis=1)

    def plain(self, pf: float) -> Case:
        """Return the easiest case that the estimator can run on."""
        if self.linear:
            return cases.first_passage(2, pf, 0.5)
        return cases.half_space(min(2, self.estimator.max_inputs or 2), pf)

    @cached_property
    def calls(self) -> int:
        return max(1, self.run(self.plain(0.01)).calls)

    @cached_property
    def min_pf(self) -> float:
        """The smallest Pf asked of it: 0.01, or less while runs scatter by under a factor of 2."""
        reached = 0.01
        for pf in (1e-3, 1e-4, 1e-5):
            found = self.repeated(self.plain(pf), 16)[0]
            if not found.all() or np.log2(found).std(ddof=1) > 1:
                break
            reached = pf
        return reached

    @property
    def max_inputs(self) -> int:
        return min(self.estimator.max_inputs or 1000, max(5, _NUMBERS // self.calls), 1000)

    @property
    def allowed_bias(self) -> float:
        samples = {**self.estimator.defaults, **self.estimator.settings}.get("samples")
        return SLACK + self.estimator.bias / (samples if isinstance(samples, int) else self.calls)

    def family(self, name: str) -> Cases:
        strategy, most, claims = FAMILIES[name]
        self.claims(*claims)
        return strategy(max_inputs=max(2, min(most, self.max_inputs)), min_pf=self.min_pf)

    def domain(self, *names: str) -> Cases:
        """Draw from those of the named families, by default all, that it answers for."""
        wanted = names or (("first_passage",) if self.linear else tuple(FAMILIES))
        claimed = [n for n in wanted if not set(FAMILIES[n][2]) & set(self.estimator.disclaims)]
        families: st.SearchStrategy[Cases]
        families = strategies.among([self.family(name) for name in claimed or wanted])
        return families.flatmap(lambda family: family)


def _all_alike(runs: list[Array]) -> bool:
    return all(np.array_equal(run[0], runs[0][0]) for run in runs)


def _with_fewer_samples(estimator: Estimator) -> Estimator:
    try:
        return estimator.configured({"samples": _SAMPLES})
    except ValueError:  # the setting has a higher lower bound
        return estimator
