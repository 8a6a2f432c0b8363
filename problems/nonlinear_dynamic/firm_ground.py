"""The earthquake of `tuned-mass` and `pounding`, on firm ground and of uncertain intensity."""

import rbdo_bench as rb
from rbdo_bench.dynamics import FilteredNoise, jennings_envelope

GROUND_MOTION = FilteredNoise(
    0.0035,
    soil=(15.6, 0.6),
    high_pass=(1.5, 0.9),
    time_step=0.02,
    duration=15,
    envelope=jennings_envelope(rise=2, strong=10, decay=0.5),
    scale=rb.lognormal(1, 0.3),
)
