"""The augmented space, in which the design is one more random input."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_floats
from ..errors import InputError
from ..model.analysis import Analysis
from .analyses import Analyses


class Augmented(Analyses):
    """What an estimator sees of the augmented space: a black box, on the meter of `oracle`.

    The leading `n_design` inputs decide each sample's design, so the argument `x` is ignored.
    """

    def __init__(
        self,
        oracle: Analyses,
        designs: Callable[[Array], Array],
        margins: Callable[[Array, Array], Array] | None,
    ) -> None:
        vars(self).update(vars(oracle))
        self._oracle, self._designs, self._margins = oracle, designs, margins
        self.n_random, self.n_parameters = oracle.n_design + oracle.n_random, 0
        self.n_properties = 0
        self.n_augmented, self.capabilities = oracle.n_design, frozenset()

    def analyse(self, x: ArrayLike, u: ArrayLike) -> Analysis:
        u = self._standard(u)
        leading = u[:, : self.n_design].copy()
        designs = _like(leading, self._designs(leading), "designs")
        analysis = self._oracle.analyse(designs, u[:, self.n_design :])
        if self._margins is None:
            return analysis
        g = _like(analysis.g, self._margins(designs, analysis.g), "margins")
        return replace(analysis, g=g)

    def to_physical(self, x: ArrayLike, u: ArrayLike) -> NoReturn:
        raise InputError("the augmented space has standard normal inputs only")

    def _capability(self, name: str) -> NoReturn:
        raise InputError(f"the augmented space does not offer the capability {name!r}")


def _like(given: Array, returned: Any, what: str) -> Array:
    values = as_floats(returned, f"the values of {what}")
    if values.shape != given.shape or np.isnan(values).any():
        raise InputError(f"{what} must return shape {given.shape} without NaN, got {values.shape}")
    return values
