"""Mixtures of Gaussians as importance densities in standard normal space."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

# A term this far below the largest, in logarithms, is lost in rounding; exp is slow to underflow.
_NEGLIGIBLE = -60.0
# exp overflows a little beyond this.
_LARGEST_LOG = 700.0


@dataclass(frozen=True, eq=False)
class GaussianMixture:
    """An importance density for standard normal inputs.

    The mean of `weights * f(u)` over its samples estimates the mean of `f` under the inputs' law.

    Attributes
    ----------
    shares
        The probability of each component. They add up to 1.
    means
        (components, inputs).
    variances
        One for each component, or (components, inputs). Inputs are independent in a component.
    """

    shares: Array
    means: Array
    variances: Array

    @staticmethod
    def standard(inputs: int) -> "GaussianMixture":
        """Return the law of the inputs themselves, under which every weight is 1."""
        return GaussianMixture(np.ones(1), np.zeros((1, inputs)), np.ones(1))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Return `count` samples, a row each, and their weights."""
        u = self.transform(rng.random(count), rng.standard_normal((count, self.means.shape[1])))
        return u, self.weights(u)

    def transform(self, uniforms: Array, normals: Array) -> Array:
        """Turn your own random or quasi-random numbers into samples.

        Each of the `uniforms` chooses a component, which scales and shifts a row of `normals`.
        """
        chosen = np.cumsum(self.shares)[:-1].searchsorted(uniforms)
        u: Array = normals * np.sqrt(self._variances)[chosen]
        u += self.means[chosen]
        return u

    def weights(self, u: Array) -> Array:
        """Return the standard normal density over the mixture's, for each row of `u`."""
        terms, largest = self._terms(u)
        return np.asarray(np.exp(np.minimum(-largest, _LARGEST_LOG)) / terms.sum(axis=0))

    def memberships(self, u: Array) -> Array:
        """Return the probability that each row of `u` came from each component, (n, components)."""
        terms = self._terms(u)[0]
        terms /= terms.sum(axis=0)
        return terms.T

    @property
    def _variances(self) -> Array:
        return self.variances.reshape(len(self.shares), -1)

    def _terms(self, u: Array) -> tuple[Array, Array]:
        """Return each component's part of 1 / weight over the largest part, and ln of that."""
        variances = self._variances
        logs = (self.means / variances) @ u.T
        if np.any(variances != 1):
            squares = np.einsum("ij,ij->i", u, u)[None] if variances.shape[1] == 1 else u.T**2
            logs += (1 - 1 / variances) / 2 @ squares
        offsets = np.sum(self.means**2 / variances + np.log(variances), axis=1) / 2
        logs += (np.log(np.maximum(self.shares, 1e-300)) - offsets)[:, None]
        largest = logs.max(axis=0)
        logs -= largest
        return np.exp(np.maximum(logs, _NEGLIGIBLE, out=logs), out=logs), largest
