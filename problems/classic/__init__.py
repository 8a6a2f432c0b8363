"""The suite `classic`: the static examples that the field knows, a file each."""

import importlib

MEMBERS = (
    "two-bar-truss",
    "column-buckling",
    "youn-choi",
    "cantilever",
    "short-column",
    "welded-beam-lee",
    "hock-schittkowski-113",
    "youn-choi-quartic",
    "coil-spring",
    "roof-truss-normal",
    "concrete-beam",
    "tolerance-cantilever",
    "beam-bar",
    "substation",
    "chance-norm",
    "chance-norm-correlated",
    "portfolio",
    "speed-reducer",
    "side-impact",
    "ten-bar",
    "portal-frame",
    "oscillator",
    "levee",
    "vessel",
)

for _name in MEMBERS:
    importlib.import_module(f".{_name.replace('-', '_')}", __name__)
