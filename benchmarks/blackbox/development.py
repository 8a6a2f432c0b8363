"""The problems to develop on.

From the repository's root: `python -m rbdo_bench run -p benchmarks/blackbox/development.py::shell`.
"""

# Absolute imports, because `file.py::name` runs this file outside its package.
from benchmarks.blackbox.beams import fatigue, girder, i_beam, stepped_beam
from benchmarks.blackbox.frames import bracket, hanger, retaining_wall, roof_truss
from benchmarks.blackbox.machines import hoist, shrink_fit, spring, welded_beam
from benchmarks.blackbox.nonlinear import absorber, islands, ripples, rotor, shell

PROBLEMS = {
    build.__name__.replace("_", "-"): build
    for build in (
        *(welded_beam, spring, shrink_fit, hoist),
        *(roof_truss, hanger, bracket, retaining_wall),
        *(i_beam, girder, stepped_beam, fatigue),
        *(islands, ripples, shell, absorber, rotor),
    )
}
