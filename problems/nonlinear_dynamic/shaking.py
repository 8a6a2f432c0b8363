"""A structure on shaking ground, as a problem's limit state and as its time histories."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.dynamics import Excitation, Peaks, Structure


@dataclass(frozen=True)
class Shaking:
    """The inputs are so many `properties` of the structure, and then the ground motion's."""

    structure: Callable[[Array, Array], Structure]
    margins: Callable[[Array, Peaks], Array]
    properties: int
    motion: Excitation
    substeps: int

    def limit_state(self, x: Array, z: Array) -> Array:
        def respond(properties: Array, ground: Array) -> Array:
            built = self.structure(x, properties)
            peaks = built.peaks(ground, self.motion.time_step, substeps=self.substeps)
            return self.margins(x, peaks)

        return self.motion.in_batches(respond, z)

    def histories(self) -> rb.Histories:
        return rb.Histories(self._excitation, self._states, self._margins_of, self.properties)

    def _excitation(self, z: Array) -> Array:
        return self.motion.accelerations(z[:, self.properties :])[..., None]

    def _states(self, x: Array, z: Array) -> Array:
        built, ground = self.structure(x, z[:, : self.properties]), self._excitation(z)[..., 0]
        return built.states(ground, self.motion.time_step, substeps=self.substeps)

    def _margins_of(self, x: Array, states: Array) -> Array:
        # Reading peaks needs only the links' ends, so any properties will do.
        return self.margins(x, self.structure(x, np.ones((1, self.properties))).peaks_of(states))
