"""The suite `classic`: the static examples that the field knows, a file each."""

import importlib

MEMBERS = (
    "two-bar-truss",
    "column-buckling",
    "youn-choi",
    "cantilever",
    "short-column",
)

for _name in MEMBERS:
    importlib.import_module(f".{_name.replace('-', '_')}", __name__)
