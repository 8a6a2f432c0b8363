"""The shipped problems, a file each. Shared mechanics are in the sub-packages."""

# The names that users could never register. Those that came later may already be theirs.
RESERVED = (
    "braced-frame",
    "braced-frame-nominal",
    "cantilever",
    "column-buckling",
    "hysteretic-frame",
    "l-beam",
    "l-beam-3d",
    "mbb-beam",
    "short-column",
    "two-bar-truss",
    "two-dof-frame",
    "two-dof-frame-budget",
    "two-dof-frame-risk",
    "wind-tower",
    "youn-choi",
)
