"""A beam under a random load P with a random modulus E, whose compliance is c(x) P^2 / E."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored
from .domains import Domain
from .simp import compliance, picture, volume_gradient


@dataclass(frozen=True)
class Beam:
    """Minimize E[compliance] + tau volume; the beam fails where compliance reaches `limit`.

    P is normal, and E is lognormal with a mean of 1.
    """

    name: str
    domain: Domain
    load_mean: float
    load_std: float
    modulus_std: float
    tau: float
    limit: float
    target_pf: float

    def coarsened(self, coarsen: int) -> "Beam":
        return replace(self, domain=replace(self.domain, size=coarsen))

    @property
    def label(self) -> str:
        size = self.domain.size
        return self.name if size == 1 else f"{self.name}:coarsen={size}"

    @property
    def mean_factor(self) -> float:
        """The mean of P^2 / E."""
        return (self.load_mean**2 + self.load_std**2) * (1 + self.modulus_std**2)

    def cost(self, x: Array) -> float:
        return float(np.sum(self.cost_gradient(x) * x))

    def cost_gradient(self, x: Array) -> Array:
        return self.tau * volume_gradient(self.domain)

    def margin(self, x: Array, z: Array) -> Array:
        return self.limit - compliance(self.domain, x)[0] * _factor(z)

    def margin_gradient(self, x: Array, z: Array, modes: Array) -> Array:
        return np.outer(-_factor(z), compliance(self.domain, x)[1])

    def loss(self, x: Array, z: Array, g: Array) -> Array:
        return self.limit - g[:, 0]

    def loss_gradient(self, x: Array, z: Array) -> Array:
        return np.outer(_factor(z), compliance(self.domain, x)[1])

    def exact_loss(self, x: Array) -> float:
        return self.mean_factor * compliance(self.domain, x)[0]

    def exact_pf(self, x: Array) -> float:
        return self.pf_at(compliance(self.domain, x)[0])

    def pf_at(self, c: float) -> float:
        """Return Pf where the compliance for a unit load and modulus is `c`.

        Given E, it is the two tails of P. Their mean over E is smooth with Gaussian decay, so the
        trapezoidal rule is exact to rounding, however small Pf is.
        """
        u = np.linspace(-38, 38, 761)
        weights = np.exp(-(u**2) / 2)
        strength = np.sqrt(self.limit / c * rb.lognormal(1, self.modulus_std).from_standard(u))
        down = scipy.special.ndtr((self.load_mean - strength) / self.load_std)
        up = scipy.special.ndtr((-self.load_mean - strength) / self.load_std)
        return min(float(np.average(down + up, weights=weights)), 1.0)


def beam_problem(beam: Beam, target_pf: float, paper: str = "") -> rb.Problem:
    """State the problem. `paper` is the published figure for the full mesh."""
    count = int(beam.domain.mesh()[0].sum())
    paper = paper if beam.domain.size == 1 else ""
    return rb.Problem(
        name=beam.name,
        design=[rb.Continuous(f"x{i}", 0.0, 1.0) for i in range(count)],
        random={
            "P": rb.normal(mean=beam.load_mean, std=beam.load_std),
            "E": rb.lognormal(mean=1, std=beam.modulus_std),
        },
        cost=beam.cost,
        limit_state=beam.margin,
        target_pf=target_pf,
        loss=beam.loss,
        modes=1,
        tags=["topology", "local optima"],
        start=np.full(count, 0.5),
        cost_gradient=beam.cost_gradient,
        gradients=rb.Gradients(beam.margin_gradient, beam.loss_gradient, extra_calls=0),
        exact_pf=beam.exact_pf,
        exact_loss=beam.exact_loss,
        picture=partial(picture, beam.domain),
        reference=stored(beam.label, paper) if target_pf == beam.target_pf else None,
    )


def _factor(z: Array) -> Array:
    factor: Array = z[:, 0] ** 2 / z[:, 1]
    return factor
