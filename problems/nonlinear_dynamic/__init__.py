"""Design problems of earthquake engineering for the suite `nonlinear-dynamic`, a file each."""

import importlib

MEMBERS = (
    "hysteretic-frame",
    "isolated-building",
    "storey-dampers",
    "tuned-mass",
    "pounding",
)

for _name in MEMBERS:
    importlib.import_module(f".{_name.replace('-', '_')}", __name__)
