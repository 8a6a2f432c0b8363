"""The problems of the stored study `results/unseen`, which names this file."""

# Absolute imports, because `file.py::name` runs this file outside its package.
from benchmarks.blackbox.beams import fatigue, girder, i_beam, stepped_beam
from benchmarks.blackbox.frames import bracket, retaining_wall
from benchmarks.blackbox.machines import hoist, shrink_fit
from benchmarks.blackbox.nonlinear import absorber, ripples, rotor
from rbdo_bench.problems.classic.vessel import vessel

__all__ = [
    "absorber",
    "bracket",
    "fatigue",
    "girder",
    "hoist",
    "i_beam",
    "retaining_wall",
    "ripples",
    "rotor",
    "shrink_fit",
    "stepped_beam",
    "vessel",
]
