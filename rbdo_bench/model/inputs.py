"""The map from independent standard normals to a problem's physical inputs."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from .correlation import copula_factor
from .marginals import Marginals

Laws: TypeAlias = Mapping[str, Any]


class RandomInputs:
    """Marginal laws, possibly depending on the design, joined by a Gaussian copula."""

    def __init__(
        self, laws: Laws | Callable[[Array], Laws], correlation: ArrayLike | None, start: Array
    ) -> None:
        self._laws_at = laws if callable(laws) else None
        self._at_start = Marginals(laws(start.copy()) if callable(laws) else laws)
        self.names = self._at_start.names
        self._factor = None if correlation is None else copula_factor(correlation, self.names)

    @property
    def depend_on_design(self) -> bool:
        return self._laws_at is not None

    def standard_from(self, first: int) -> bool:
        """Say whether inputs `first` and after are independent standard normals."""
        laws, identity = self._at_start, np.eye(len(self.names) if self._factor is not None else 0)
        return (
            not laws.location[first:].any()
            and bool((laws.spread[first:] == 1).all())
            and all(i < first for i in laws.others)
            and (self._factor is None or np.allclose(self._factor[first:], identity[first:]))
        )

    def to_physical(self, x: Array, u: Array) -> Array:
        """Map rows of standard normals to a new array of physical inputs at design `x`."""
        marginals = self._at_start
        if self._laws_at is not None:
            marginals = Marginals(self._laws_at(x.copy()))
            if marginals.names != self.names:
                raise InputError("random must return the same inputs, in order, at every design")
        if self._factor is not None:
            # BLAS would round differently for different batch sizes.
            u = np.einsum("nj,ij->ni", u, self._factor)
        return marginals(u)
