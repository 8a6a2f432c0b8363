"""What a structure on shaking ground gives its problem: inputs, a limit state and histories."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.dynamics import Excitation, Peaks, Structure


@dataclass(frozen=True, eq=False)
class Shaken:
    """`structure(x, properties)` under `motion`; `demands(x, peaks)` are 1 where a mode fails."""

    properties: Mapping[str, Any]
    structure: Callable[[Array, Array], Structure]
    motion: Excitation
    substeps: int
    demands: Callable[[Array, Peaks], Array]

    @property
    def random(self) -> dict[str, Any]:
        return {**self.properties, **self.motion.random}

    @property
    def histories(self) -> rb.Histories:
        return rb.Histories(self._excitation, self._states, self._margins, len(self.properties))

    def limit_state(self, x: Array, z: Array) -> Array:
        def margins(properties: Array, ground: Array) -> Array:
            structure = self.structure(x, properties)
            peaks = structure.peaks(ground, self.motion.time_step, substeps=self.substeps)
            return 1 - self.demands(x, peaks)

        return self.motion.in_batches(margins, z)

    def _excitation(self, z: Array) -> Array:
        return self.motion.accelerations(z[:, len(self.properties) :])[..., None]

    def _states(self, x: Array, z: Array) -> Array:
        structure = self.structure(x, z[:, : len(self.properties)])
        ground = self._excitation(z)[..., 0]
        return structure.states(ground, self.motion.time_step, substeps=self.substeps)

    def _margins(self, x: Array, states: Array) -> Array:
        # Reading peaks needs only the links' ends, so any properties will do.
        structure = self.structure(x, np.ones((1, len(self.properties))))
        return 1 - self.demands(x, structure.peaks_of(states))
