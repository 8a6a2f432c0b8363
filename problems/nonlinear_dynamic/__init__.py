"""Design problems of earthquake engineering for the suite `nonlinear-dynamic`, a file each."""

import importlib

MEMBERS = (
    "isolated-building",
    "storey-dampers",
    "storey-dampers:catalogue=true",
    "tuned-mass",
    "pounding",
)

for _name in MEMBERS:
    importlib.import_module(f".{_name.partition(':')[0].replace('-', '_')}", __name__)
